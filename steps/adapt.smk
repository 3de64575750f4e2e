"""Speaker adaptation, by quick first decodings."""


rule adapt_speakers:
    input:
        agenda.inputs,
    output:
        agenda.mark("adapt"),
    log:
        "exp/log/adapt/{job}.log",
    params:
        job=agenda.specification,
    threads: agenda.threads
    resources:
        mem_mb=agenda.memory(2000),
        runtime=agenda.minutes(1440),
        gpu=agenda.gpus,
    shell:
        agenda.command
