"""Scores that one threshold suits, whatever the keyword."""


rule normalize:
    """A kwslist for each set. The normaliser and the threshold are fitted to dev."""
    input:
        hits=plan.input("raw_hits", "hits_in_dev"),
        corpus=plan.input("corpus"),
    output:
        "exp/normalize/{job}/job.json",
    log:
        "exp/log/normalize/{job}.log",
    threads: plan.threads
    resources:
        mem_mb=plan.memory(4000),
        runtime=plan.minutes(120),
        gpu=plan.gpus,
    shell:
        plan.call("kws.experiment.systems:normalize_search", or_any_other=True)
