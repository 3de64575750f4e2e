"""Hits of one keyword list in one set."""


rule search:
    input:
        agenda.inputs,
    output:
        agenda.mark("search"),
    log:
        "exp/log/search/{job}.log",
    params:
        job=agenda.specification,
    threads: agenda.threads
    resources:
        mem_mb=agenda.memory(4000),
        runtime=agenda.minutes(720),
        gpu=agenda.gpus,
    shell:
        agenda.command
