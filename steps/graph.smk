"""What a decoder searches."""


rule make_graph:
    """HCLG: a model's tree and HMMs, composed with a lexicon and its n-gram model."""
    input:
        model=plan.input("hmm"),
        language_model=plan.input("units"),
        probabilities=plan.input("probabilities"),
    output:
        "exp/graph/{job}/job.json",
    log:
        "exp/log/graph/{job}.log",
    threads: plan.threads
    resources:
        mem_mb=plan.memory(8000),
        runtime=plan.minutes(60),
        gpu=plan.gpus,
    shell:
        plan.call("kws.kinds.units.units:make_graph", or_any_other=True)


rule make_filler:
    """The loop of phones that keywords compete with in keyword-filler search."""
    input:
        model=plan.input("trained"),
    output:
        "exp/graph/{job}/job.json",
    log:
        "exp/log/graph/{job}.log",
    resources:
        mem_mb=plan.memory(4000),
        runtime=plan.minutes(60),
    shell:
        plan.call("kws.kinds.searches.keyword_filler:estimate_loop")
