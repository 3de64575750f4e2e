"""The FST index of one set's lattices."""


rule index:
    input:
        agenda.inputs,
    output:
        agenda.mark("index"),
    log:
        "exp/log/index/{job}.log",
    params:
        job=agenda.specification,
    threads: agenda.threads
    resources:
        mem_mb=agenda.memory(8000),
        runtime=agenda.minutes(480),
        gpu=agenda.gpus,
    shell:
        agenda.command
