"""An RTTM by forced alignment, for a set that has none."""


rule align_reference:
    input:
        agenda.inputs,
    output:
        agenda.mark("reference"),
    log:
        "exp/log/reference/{job}.log",
    params:
        job=agenda.specification,
    threads: agenda.threads
    resources:
        mem_mb=agenda.memory(2000),
        runtime=agenda.minutes(120),
        gpu=agenda.gpus,
    shell:
        agenda.command
