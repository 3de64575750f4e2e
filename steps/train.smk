"""Acoustic models."""


rule train_model:
    input:
        recipe.inputs,
    output:
        "exp/train/{job}/done",
    log:
        "exp/log/train/{job}.log",
    params:
        job=recipe.specification,
    threads: recipe.threads
    shell:
        recipe.command
