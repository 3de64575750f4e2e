"""The results table and the HTML report."""


rule report:
    input:
        agenda.inputs,
    output:
        agenda.mark("report"),
    log:
        "exp/log/report/{job}.log",
    params:
        job=agenda.specification,
    threads: agenda.threads
    resources:
        mem_mb=agenda.memory(4000),
        runtime=agenda.minutes(30),
        gpu=agenda.gpus,
    shell:
        agenda.command
