"""From a Babel pack, Kaldi data directories or the synthetic demo to checked data directories."""


rule synthesize_demo:
    """Synthetic telephone calls, laid out as a Babel pack. They stand in where no corpus is given."""
    output:
        "data/{job}/job.json",
    log:
        "exp/log/corpus/{job}.log",
    resources:
        mem_mb=plan.memory(4000),
        runtime=plan.minutes(240),
    shell:
        plan.call("kws.kinds.corpus:make_demo_pack")


rule prepare_corpus:
    """A data directory for each set, the lexicon, and the ECF and keyword lists of each searched set."""
    input:
        demo_pack=plan.input("pack"),
    output:
        "data/{job}/job.json",
    log:
        "exp/log/corpus/{job}.log",
    threads: plan.threads
    resources:
        mem_mb=plan.memory(4000),
        runtime=plan.minutes(240),
        gpu=plan.gpus,
    shell:
        plan.call("kws.kinds.corpus:prepare_corpus", "kws.kinds.corpus:prepare_demo", or_any_other=True)
