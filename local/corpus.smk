"""From a Babel pack, Kaldi data directories or the synthetic demo to checked data directories."""


rule prepare_corpus:
    input:
        recipe.inputs,
    output:
        "data/{job}/done",
    log:
        "exp/log/corpus/{job}.log",
    params:
        job=recipe.specification,
    threads: recipe.threads
    shell:
        recipe.command
