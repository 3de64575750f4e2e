"""Normalised scores, decisions and kwslists of one search."""


rule normalize:
    input:
        agenda.inputs,
    output:
        agenda.mark("normalize"),
    log:
        "exp/log/normalize/{job}.log",
    params:
        job=agenda.specification,
    threads: agenda.threads
    resources:
        mem_mb=agenda.memory(4000),
        runtime=agenda.minutes(120),
        gpu=agenda.gpus,
    shell:
        agenda.command
