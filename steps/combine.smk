"""One system from the hits of several."""


rule combine:
    input:
        agenda.inputs,
    output:
        agenda.mark("combine"),
    log:
        "exp/log/combine/{job}.log",
    params:
        job=agenda.specification,
    threads: agenda.threads
    resources:
        mem_mb=agenda.memory(4000),
        runtime=agenda.minutes(240),
        gpu=agenda.gpus,
    shell:
        agenda.command
