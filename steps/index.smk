"""All that a search needs to know of a set. An index depends on no keyword."""


rule index:
    """A timed factor transducer of the lattices."""
    input:
        lattices=plan.input("lattices"),
        weights=plan.input("weights"),
        speech=plan.input("speech"),
    output:
        "exp/index/{job}/job.json",
    log:
        "exp/log/index/{job}.log",
    threads: plan.threads
    resources:
        mem_mb=plan.memory(8000),
        runtime=plan.minutes(480),
        gpu=plan.gpus,
    shell:
        plan.call("kws.kinds.searches.indexing:index_lattices", or_any_other=True)


rule index_confusion_networks:
    """The same of their confusion networks."""
    input:
        lattices=plan.input("lattices"),
        weights=plan.input("weights"),
        units=plan.input("units"),
        speech=plan.input("speech"),
    output:
        "exp/index/{job}/job.json",
    log:
        "exp/log/index/{job}.log",
    resources:
        mem_mb=plan.memory(8000),
        runtime=plan.minutes(480),
    shell:
        plan.call("kws.kinds.searches.confusion_network:index_networks")


rule index_phones:
    """The lattices spelt out in phones, for fuzzy search."""
    input:
        lattices=plan.input("lattices"),
        weights=plan.input("weights"),
        units=plan.input("units"),
        speech=plan.input("speech"),
    output:
        "exp/index/{job}/job.json",
    log:
        "exp/log/index/{job}.log",
    resources:
        mem_mb=plan.memory(8000),
        runtime=plan.minutes(480),
    shell:
        plan.call("kws.kinds.searches.fuzzy:index_phones")


rule index_filler_scores:
    """Acoustic scores and the filler's best path, for keyword-filler search."""
    input:
        model=plan.input("trained"),
        features=plan.input("features"),
        filler=plan.input("loop"),
        speech=plan.input("speech"),
    output:
        "exp/index/{job}/job.json",
    log:
        "exp/log/index/{job}.log",
    resources:
        mem_mb=plan.memory(8000),
        runtime=plan.minutes(480),
        gpu=plan.gpus,
    shell:
        plan.call("kws.kinds.searches.keyword_filler:index_filler_scores")


rule index_whisper:
    """The words that Whisper's tokens and their alternatives spell."""
    input:
        decoding=plan.input("decoding"),
    output:
        "exp/index/{job}/job.json",
    log:
        "exp/log/index/{job}.log",
    resources:
        mem_mb=plan.memory(4000),
        runtime=plan.minutes(120),
    shell:
        plan.call("kws.kinds.searches.whisper:index_whisper")


rule index_events:
    """The peaks of phone posteriors, for point process search."""
    input:
        model=plan.input("trained"),
        features=plan.input("features"),
        event_rates=plan.input("processes"),
        speech=plan.input("speech"),
    output:
        "exp/index/{job}/job.json",
    log:
        "exp/log/index/{job}.log",
    resources:
        mem_mb=plan.memory(8000),
        runtime=plan.minutes(480),
        gpu=plan.gpus,
    shell:
        plan.call("kws.kinds.searches.point_process:index_events")


rule compact_index:
    """The small, quickly searched form of an index, for a search that is `indexed`."""
    input:
        search_index=plan.input("index"),
        resources=plan.input("resources"),
    output:
        "exp/index/{job}/job.json",
    log:
        "exp/log/index/{job}.log",
    resources:
        mem_mb=plan.memory(8000),
        runtime=plan.minutes(480),
    shell:
        plan.call("kws.kinds.searches.search:compact_index")


rule index_ctc:
    """The likeliest symbols of a CTC model at each frame."""
    input:
        speech=plan.input("speech"),
        transcript=plan.input("transcript"),
    output:
        "exp/index/{job}/job.json",
    log:
        "exp/log/index/{job}.log",
    resources:
        mem_mb=plan.memory(2000),
        runtime=plan.minutes(1440),
        gpu=plan.gpus,
    shell:
        plan.call("kws.kinds.searches.ctc:index_ctc")
