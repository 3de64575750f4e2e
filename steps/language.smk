"""The lexicon and language model of each kind of unit."""


rule train_language_model:
    input:
        recipe.inputs,
    output:
        "exp/language/{job}/done",
    log:
        "exp/log/language/{job}.log",
    params:
        job=recipe.specification,
    threads: recipe.threads
    shell:
        recipe.command
