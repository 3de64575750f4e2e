"""From a Babel pack, Kaldi data directories or the synthetic demo to checked data directories."""


rule prepare_corpus:
    input:
        agenda.inputs,
    output:
        agenda.mark("corpus"),
    log:
        "exp/log/corpus/{job}.log",
    params:
        job=agenda.specification,
    threads: agenda.threads
    resources:
        mem_mb=agenda.memory(4000),
        runtime=agenda.minutes(240),
        gpu=agenda.gpus,
    shell:
        agenda.command
