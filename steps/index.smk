"""The FST index of one set's lattices."""


rule index:
    input:
        recipe.inputs,
    output:
        "exp/index/{job}/done",
    log:
        "exp/log/index/{job}.log",
    params:
        job=recipe.specification,
    threads: recipe.threads
    shell:
        recipe.command
