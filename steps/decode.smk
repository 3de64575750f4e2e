"""From speech to lattices. A beam search over a graph asks for no GPU, whatever its model was trained on."""


rule decode:
    """Word or subword lattices of one set."""
    input:
        model=plan.input("trained"),
        graph=plan.input("graph"),
        features=plan.input("features"),
    output:
        "exp/decode/{job}/job.json",
    log:
        "exp/log/decode/{job}.log",
    threads: plan.threads
    resources:
        mem_mb=plan.memory(4000),
        runtime=plan.minutes(1440),
        gpu=plan.gpus,
    shell:
        plan.call("kws.kinds.searches.decoding:decode_set", or_any_other=True)


rule decode_denominators:
    """Lattices of the training set under a unigram model, for MMI and sMBR."""
    input:
        model=plan.input("trained"),
        graph=plan.input("graph"),
        features=plan.input("features"),
    output:
        "exp/decode/{job}/job.json",
    log:
        "exp/log/decode/{job}.log",
    resources:
        mem_mb=plan.memory(4000),
        runtime=plan.minutes(1440),
    shell:
        plan.call("kws.kinds.models.denominator:decode_denominators")


rule decode_with_whisper:
    """Whisper's tokens for one set, with the likely alternatives at each place."""
    input:
        speech=plan.input("speech"),
        trial=plan.input("trial"),
    output:
        "exp/decode/{job}/job.json",
    log:
        "exp/log/decode/{job}.log",
    resources:
        mem_mb=plan.memory(2000),
        runtime=plan.minutes(1440),
        gpu=plan.gpus,
    shell:
        plan.call("kws.kinds.searches.whisper_decoding:decode_with_whisper")


rule detect_words:
    """Point process detections of every word of the vocabulary."""
    input:
        events=plan.input("index"),
        event_rates=plan.input("processes"),
        vocabulary=plan.input("units"),
    output:
        "exp/decode/{job}/job.json",
    log:
        "exp/log/decode/{job}.log",
    resources:
        mem_mb=plan.memory(4000),
        runtime=plan.minutes(1440),
    shell:
        plan.call("kws.kinds.searches.point_process_lattice:detect_words")


rule join_detections:
    """Lattices made of those detections."""
    input:
        detections=plan.input("detections"),
        calibration=plan.input("calibration"),
        events=plan.input("index"),
        event_rates=plan.input("processes"),
        language_model=plan.input("units"),
    output:
        "exp/decode/{job}/job.json",
    log:
        "exp/log/decode/{job}.log",
    resources:
        mem_mb=plan.memory(4000),
        runtime=plan.minutes(1440),
    shell:
        plan.call("kws.kinds.searches.point_process_lattice:join_detections")
