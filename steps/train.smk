"""Acoustic models."""


rule train_model:
    input:
        agenda.inputs,
    output:
        agenda.mark("train"),
    log:
        "exp/log/train/{job}.log",
    params:
        job=agenda.specification,
    # The longest jobs, and those that most others wait for: started late, they would leave cores idle.
    priority: 1
    threads: agenda.threads
    resources:
        mem_mb=agenda.memory(6000, per_extra_thread=700),
        runtime=agenda.minutes(1440),
        gpu=agenda.gpus,
    shell:
        agenda.command
