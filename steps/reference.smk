"""Forced alignment of a set's transcripts."""


rule align_reference:
    """An RTTM with the true times of words, for a set that has none."""
    input:
        model=plan.input("trained"),
        features=plan.input("features"),
        transcripts=plan.input("speech", "text", "tokens"),
        lexicon=plan.input("lexicon"),
    output:
        "exp/reference/{job}/job.json",
    log:
        "exp/log/reference/{job}.log",
    threads: plan.threads
    resources:
        mem_mb=plan.memory(2000, per_extra_thread=300),
        runtime=plan.minutes(120),
        gpu=plan.gpus,
    shell:
        plan.call("kws.kinds.reference:align_reference", or_any_other=True)


rule align_set:
    """Each frame's tied state, where a model trains on sets that its `align_with` did not."""
    input:
        model=plan.input("trained"),
        features=plan.input("features"),
        text=plan.input("text"),
        lexicon=plan.input("lexicon"),
    output:
        "exp/reference/{job}/job.json",
    log:
        "exp/log/reference/{job}.log",
    threads: plan.threads
    resources:
        mem_mb=plan.memory(2000, per_extra_thread=300),
        runtime=plan.minutes(480),
    shell:
        plan.call("kws.kinds.models.alignment:align_set")
