"""Decoding graphs, HCLG."""


rule make_graph:
    input:
        agenda.inputs,
    output:
        agenda.mark("graph"),
    log:
        "exp/log/graph/{job}.log",
    params:
        job=agenda.specification,
    threads: agenda.threads
    resources:
        mem_mb=agenda.memory(8000),
        runtime=agenda.minutes(60),
        gpu=agenda.gpus,
    shell:
        agenda.command
