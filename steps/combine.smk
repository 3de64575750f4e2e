"""One system from the hits of several."""


rule combine:
    input:
        recipe.inputs,
    output:
        "exp/combine/{job}/done",
    log:
        "exp/log/combine/{job}.log",
    params:
        job=recipe.specification,
    threads: recipe.threads
    shell:
        recipe.command
