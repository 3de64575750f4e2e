"""Term-weighted values and word errors."""


rule score:
    input:
        recipe.inputs,
    output:
        "exp/score/{job}/done",
    log:
        "exp/log/score/{job}.log",
    params:
        job=recipe.specification,
    threads: recipe.threads
    shell:
        recipe.command
