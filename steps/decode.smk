"""Lattices of one set."""


rule decode:
    input:
        agenda.inputs,
    output:
        agenda.mark("decode"),
    log:
        "exp/log/decode/{job}.log",
    params:
        job=agenda.specification,
    threads: agenda.threads
    resources:
        mem_mb=agenda.memory(4000),
        runtime=agenda.minutes(2880),
        gpu=agenda.gpus,
    shell:
        agenda.command
