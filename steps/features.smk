"""Features of one set."""


rule compute_features:
    input:
        agenda.inputs,
    output:
        agenda.mark("features"),
    log:
        "exp/log/features/{job}.log",
    params:
        job=agenda.specification,
    threads: agenda.threads
    resources:
        mem_mb=agenda.memory(2000),
        runtime=agenda.minutes(360),
        gpu=agenda.gpus,
    shell:
        agenda.command
