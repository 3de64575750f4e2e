"""The weights of the lattices' costs, tuned on dev."""


rule tune_weights:
    input:
        agenda.inputs,
    output:
        agenda.mark("tune"),
    log:
        "exp/log/tune/{job}.log",
    params:
        job=agenda.specification,
    threads: agenda.threads
    resources:
        mem_mb=agenda.memory(4000),
        runtime=agenda.minutes(360),
        gpu=agenda.gpus,
    shell:
        agenda.command
