"""Normalised scores, decisions and kwslists of one search."""


rule normalize:
    input:
        recipe.inputs,
    output:
        "exp/normalize/{job}/done",
    log:
        "exp/log/normalize/{job}.log",
    params:
        job=recipe.specification,
    threads: recipe.threads
    shell:
        recipe.command
