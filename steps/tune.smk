"""All that is fitted to dev before a search."""


rule tune_weights:
    """The language model's weight and the insertion penalty: one pair for WER, and one for TWV."""
    input:
        lattices=plan.input("lattices"),
        reference=plan.input("text", "truth"),
        speech=plan.input("speech"),
        spelling=plan.input("spelling"),
    output:
        "exp/tune/{job}/job.json",
    log:
        "exp/log/tune/{job}.log",
    threads: plan.threads
    resources:
        mem_mb=plan.memory(4000),
        runtime=plan.minutes(360),
        gpu=plan.gpus,
    shell:
        plan.call(
            "kws.kinds.searches.word_errors:tune_for_wer",
            "kws.kinds.searches.twv_tuning:tune_for_twv",
            or_any_other=True,
        )


rule try_whisper:
    """Dev's language, and whether Whisper writes enough of its words to be worth running."""
    input:
        speech=plan.input("speech"),
        text=plan.input("text"),
    output:
        "exp/tune/{job}/job.json",
    log:
        "exp/log/tune/{job}.log",
    resources:
        mem_mb=plan.memory(2000),
        runtime=plan.minutes(60),
        gpu=plan.gpus,
    shell:
        plan.call("kws.kinds.searches.whisper_decoding:try_whisper")


rule learn_confusions:
    """How the recogniser confuses phones, for proxy and fuzzy search."""
    input:
        lattices=plan.input("lattices"),
        units=plan.input("units"),
        lexicon=plan.input("lexicon"),
        text=plan.input("text"),
    output:
        "exp/tune/{job}/job.json",
    log:
        "exp/log/tune/{job}.log",
    resources:
        mem_mb=plan.memory(4000),
        runtime=plan.minutes(360),
    shell:
        plan.call("kws.kinds.searches.confusable:learn_confusions")


rule calibrate_search:
    """A map from a keyword-filler, point process or Whisper search's scores to posteriors."""
    input:
        dev_index=plan.input("index"),
        models=plan.input("resources"),
        reference=plan.input("truth"),
    output:
        "exp/tune/{job}/job.json",
    log:
        "exp/log/tune/{job}.log",
    resources:
        mem_mb=plan.memory(4000),
        runtime=plan.minutes(360),
    shell:
        plan.call(
            "kws.kinds.searches.keyword_filler:calibrate_filler",
            "kws.kinds.searches.point_process:calibrate_keywords",
            "kws.kinds.searches.whisper:calibrate_whisper",
        )


rule calibrate_detectors:
    """The same for the detectors of a whole vocabulary."""
    input:
        detections=plan.input("detections"),
        reference=plan.input("truth"),
        events=plan.input("index"),
        event_rates=plan.input("processes"),
        vocabulary=plan.input("units"),
    output:
        "exp/tune/{job}/job.json",
    log:
        "exp/log/tune/{job}.log",
    resources:
        mem_mb=plan.memory(4000),
        runtime=plan.minutes(360),
    shell:
        plan.call("kws.kinds.searches.point_process_lattice:calibrate_vocabulary")


rule set_acoustic_scale:
    """A GMM or SGMM with a given acoustic scale, or with the one that its training speech calls for."""
    input:
        model=plan.input("trained"),
        features=plan.input("features"),
    output:
        "exp/tune/{job}/job.json",
    log:
        "exp/log/tune/{job}.log",
    resources:
        mem_mb=plan.memory(4000),
        runtime=plan.minutes(60),
    shell:
        plan.call("kws.kinds.models.rescaling:rescale_model")


rule choose_iteration:
    """The iteration of MMI or sMBR with the lowest WER on dev."""
    input:
        first_model=plan.input("start"),
        iterations=plan.input("trained"),
        graph=plan.input("graph"),
        features=plan.input("features"),
        text=plan.input("text"),
    output:
        "exp/tune/{job}/job.json",
    log:
        "exp/log/tune/{job}.log",
    resources:
        mem_mb=plan.memory(4000),
        runtime=plan.minutes(1440),
    shell:
        plan.call("kws.kinds.models.iterations:choose_iteration")
