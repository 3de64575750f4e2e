"""Lattices of one set."""


rule decode:
    input:
        recipe.inputs,
    output:
        "exp/decode/{job}/done",
    log:
        "exp/log/decode/{job}.log",
    params:
        job=recipe.specification,
    threads: recipe.threads
    shell:
        recipe.command
