"""The lexicon and language model of each kind of unit."""


rule train_language_model:
    input:
        agenda.inputs,
    output:
        agenda.mark("language"),
    log:
        "exp/log/language/{job}.log",
    params:
        job=agenda.specification,
    threads: agenda.threads
    resources:
        mem_mb=agenda.memory(4000),
        runtime=agenda.minutes(120),
        gpu=agenda.gpus,
    shell:
        agenda.command
