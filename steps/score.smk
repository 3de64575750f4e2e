"""The figures."""


rule count_word_errors:
    """The WER of the lattices' best paths, of their consensus, or of Whisper."""
    input:
        lattices=plan.input("lattices", "decoding"),
        weights=plan.input("weights"),
        text=plan.input("text"),
    output:
        "exp/score/{job}/job.json",
    log:
        "exp/log/score/{job}.log",
    resources:
        mem_mb=plan.memory(4000),
        runtime=plan.minutes(60),
    shell:
        plan.call(
            "kws.kinds.searches.word_errors:count_word_errors",
            "kws.kinds.searches.whisper:count_whisper_errors",
            "kws.kinds.searches.confusion_network:count_consensus_errors",
        )


rule count_character_errors:
    """The character error rate, for a language that is written without spaces."""
    input:
        hypotheses=plan.input("word_errors"),
        text=plan.input("text"),
    output:
        "exp/score/{job}/job.json",
    log:
        "exp/log/score/{job}.log",
    resources:
        mem_mb=plan.memory(2000),
        runtime=plan.minutes(30),
    shell:
        plan.call("kws.kinds.searches.word_errors:count_character_errors")


rule write_kwslists:
    """Where a set has several keyword lists, a system's kwslist for each."""
    input:
        system=plan.input("system"),
        keyword_lists=plan.input("sets"),
    output:
        "exp/score/{job}/job.json",
    log:
        "exp/log/score/{job}.log",
    resources:
        mem_mb=plan.memory(4000),
        runtime=plan.minutes(30),
    shell:
        plan.call("kws.experiment.kwslists:write_kwslists")


rule score:
    """TWV and its diagnostics, for every system on every set that has a reference."""
    input:
        kwslists=plan.input("systems"),
        references=plan.input("sets"),
    output:
        "exp/score/{job}/job.json",
    log:
        "exp/log/score/{job}.log",
    threads: plan.threads
    resources:
        mem_mb=plan.memory(4000),
        runtime=plan.minutes(60),
        gpu=plan.gpus,
    shell:
        plan.call("kws.experiment.results:score_systems", or_any_other=True)
