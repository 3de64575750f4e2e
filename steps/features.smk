"""Features of one set."""


rule compute_features:
    input:
        recipe.inputs,
    output:
        "exp/features/{job}/done",
    log:
        "exp/log/features/{job}.log",
    params:
        job=recipe.specification,
    threads: recipe.threads
    shell:
        recipe.command
