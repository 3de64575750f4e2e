"""From audio to a matrix for each utterance."""


rule train_feature_stream:
    """What a stream must learn before it can extract, such as the classifier of SAcC pitch."""
    input:
        speech=plan.input("speech"),
    output:
        "exp/features/{job}/job.json",
    log:
        "exp/log/features/{job}.log",
    resources:
        mem_mb=plan.memory(2000),
        runtime=plan.minutes(360),
    shell:
        plan.call("kws.kinds.features:train_stream")


rule compute_features:
    """The streams of one set (PLP, pitch...) side by side, normalised for each speaker."""
    input:
        speech=plan.input("speech"),
        streams=plan.input("trained"),
    output:
        "exp/features/{job}/job.json",
    log:
        "exp/log/features/{job}.log",
    threads: plan.threads
    resources:
        mem_mb=plan.memory(2000),
        runtime=plan.minutes(360),
        gpu=plan.gpus,
    shell:
        plan.call("kws.kinds.features:compute_features", or_any_other=True)


rule extract_bottleneck:
    """Bottleneck or tandem features of one set."""
    input:
        networks=plan.input("trained"),
        features=plan.input("features"),
    output:
        "exp/features/{job}/job.json",
    log:
        "exp/log/features/{job}.log",
    resources:
        mem_mb=plan.memory(2000),
        runtime=plan.minutes(360),
        gpu=plan.gpus,
    shell:
        plan.call("kws.kinds.bottleneck:extract_bottleneck")


rule compute_encoder_features:
    """The layers of a pretrained encoder for one set, reduced to their principal components."""
    input:
        projection=plan.input("fitted"),
        speech=plan.input("speech"),
    output:
        "exp/features/{job}/job.json",
    log:
        "exp/log/features/{job}.log",
    resources:
        mem_mb=plan.memory(2000),
        runtime=plan.minutes(1440),
        gpu=plan.gpus,
    shell:
        plan.call("kws.kinds.encoder:compute_encoder_features")


rule run_frozen_layers:
    """The output of the layers of a pretrained encoder that fine-tuning leaves alone."""
    input:
        encoder=plan.input("calibrated"),
        speech=plan.input("speech"),
    output:
        "exp/features/{job}/job.json",
    log:
        "exp/log/features/{job}.log",
    resources:
        mem_mb=plan.memory(2000),
        runtime=plan.minutes(1440),
        gpu=plan.gpus,
    shell:
        plan.call("kws.kinds.models.fine_tuned:run_frozen_layers")


rule paste_features:
    """Tables side by side, as a TDNN reads a filter bank beside fMLLR features."""
    input:
        features=plan.input("parts"),
    output:
        "exp/features/{job}/job.json",
    log:
        "exp/log/features/{job}.log",
    resources:
        mem_mb=plan.memory(2000),
        runtime=plan.minutes(120),
    shell:
        plan.call("kws.kinds.paste:paste_features")


rule average_scores:
    """An ensemble's log-likelihoods for one set, stored as features are."""
    input:
        ensemble=plan.input("ensemble"),
        models=plan.input("trained"),
        features=plan.input("inputs"),
    output:
        "exp/features/{job}/job.json",
    log:
        "exp/log/features/{job}.log",
    resources:
        mem_mb=plan.memory(2000),
        runtime=plan.minutes(360),
        gpu=plan.gpus,
    shell:
        plan.call("kws.kinds.models.ensemble:average_scores")


rule score_speech:
    """The log-likelihoods of a model that reads audio, stored as features are."""
    input:
        model=plan.input("trained"),
        speech=plan.input("speech"),
    output:
        "exp/features/{job}/job.json",
    log:
        "exp/log/features/{job}.log",
    resources:
        mem_mb=plan.memory(2000),
        runtime=plan.minutes(360),
        gpu=plan.gpus,
    shell:
        plan.call("kws.kinds.models.audio_model:score_speech")


rule pool_sets:
    """Several sets' features, or their data directories, as one training set."""
    input:
        sets=plan.input("parts"),
    output:
        "exp/features/{job}/job.json",
    log:
        "exp/log/features/{job}.log",
    resources:
        mem_mb=plan.memory(2000),
        runtime=plan.minutes(120),
    shell:
        plan.call("kws.kinds.training_sets:pool_features", "kws.kinds.training_sets:pool_speech")


rule import_scores:
    """Another toolkit's log-likelihoods for one set, stored as features are."""
    input:
        model=plan.input("trained"),
        speech=plan.input("speech"),
    output:
        "exp/features/{job}/job.json",
    log:
        "exp/log/features/{job}.log",
    resources:
        mem_mb=plan.memory(2000),
        runtime=plan.minutes(360),
    shell:
        plan.call("kws.kinds.models.external:import_scores")
