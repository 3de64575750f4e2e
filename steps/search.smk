"""From an index and a keyword list to hits."""


rule search:
    """Hits with raw scores. `resources` are what the kind of search adds: a lexicon, confusions, models."""
    input:
        keywords=plan.input("kwlist"),
        search_index=plan.input("index"),
        resources=plan.input("resources"),
    output:
        "exp/search/{job}/job.json",
    log:
        "exp/log/search/{job}.log",
    threads: plan.threads
    resources:
        mem_mb=plan.memory(4000),
        runtime=plan.minutes(720),
        gpu=plan.gpus,
    shell:
        plan.call("kws.kinds.searches.search:run_search", or_any_other=True)
