"""Adaptation to the speakers of a searched set, from quick passes of decoding."""


rule adapt_speakers:
    """The set's features after each speaker's fMLLR transform."""
    input:
        model=plan.input("trained"),
        graph=plan.input("graph"),
        features=plan.input("features"),
    output:
        "exp/adapt/{job}/job.json",
    log:
        "exp/log/adapt/{job}.log",
    threads: plan.threads
    resources:
        mem_mb=plan.memory(2000),
        runtime=plan.minutes(1440),
        gpu=plan.gpus,
    shell:
        plan.call("kws.kinds.models.gmm:adapt_speakers", or_any_other=True)


rule find_speaker_vectors:
    """The set's features, with the vector that adapts an SGMM to each speaker."""
    input:
        model=plan.input("trained"),
        graph=plan.input("graph"),
        features=plan.input("features"),
    output:
        "exp/adapt/{job}/job.json",
    log:
        "exp/log/adapt/{job}.log",
    resources:
        mem_mb=plan.memory(2000),
        runtime=plan.minutes(1440),
    shell:
        plan.call("kws.kinds.models.sgmm:find_speaker_vectors")
