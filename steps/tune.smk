"""The weights of the lattices' costs, tuned on dev."""


rule tune_weights:
    input:
        recipe.inputs,
    output:
        "exp/tune/{job}/done",
    log:
        "exp/log/tune/{job}.log",
    params:
        job=recipe.specification,
    threads: recipe.threads
    shell:
        recipe.command
