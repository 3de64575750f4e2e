"""Hits of one keyword list in one set."""


rule search:
    input:
        recipe.inputs,
    output:
        "exp/search/{job}/done",
    log:
        "exp/log/search/{job}.log",
    params:
        job=recipe.specification,
    threads: recipe.threads
    shell:
        recipe.command
