"""Term-weighted values and word errors."""


rule score:
    input:
        agenda.inputs,
    output:
        agenda.mark("score"),
    log:
        "exp/log/score/{job}.log",
    params:
        job=agenda.specification,
    threads: agenda.threads
    resources:
        mem_mb=agenda.memory(4000),
        runtime=agenda.minutes(60),
        gpu=agenda.gpus,
    shell:
        agenda.command
