"""Acoustic models. Each but the first starts from the alignments of an earlier one.

They have priority, since most other jobs wait for them. A kind adds the size of its model to these requests.
"""


rule train_gmm:
    """A GMM-HMM: monophones, triphones, LDA+MLLT or SAT."""
    input:
        features=plan.input("features"),
        text=plan.input("text"),
        lexicon=plan.input("lexicon"),
        alignments=plan.input("previous"),
        confidences=plan.input("confidences"),
    output:
        "exp/train/{job}/job.json",
    log:
        "exp/log/train/{job}.log",
    priority: 1
    threads: plan.threads
    resources:
        mem_mb=plan.memory(4000, per_extra_thread=700),
        runtime=plan.minutes(1440),
    shell:
        plan.call("kws.kinds.models.gmm:train_gmm")


rule train_sgmm:
    """A subspace GMM, by maximum likelihood."""
    input:
        features=plan.input("features"),
        text=plan.input("text"),
        lexicon=plan.input("lexicon"),
        alignments=plan.input("previous"),
        confidences=plan.input("confidences"),
    output:
        "exp/train/{job}/job.json",
    log:
        "exp/log/train/{job}.log",
    priority: 1
    threads: plan.threads
    resources:
        mem_mb=plan.memory(6000, per_extra_thread=700),
        runtime=plan.minutes(1440),
    shell:
        plan.call("kws.kinds.models.sgmm:train_subspace")


rule train_sgmm_mmi:
    """A subspace GMM, trained further by boosted MMI."""
    input:
        model=plan.input("previous"),
        features=plan.input("features"),
        text=plan.input("text"),
        lexicon=plan.input("lexicon"),
        denominator_lattices=plan.input("lattices"),
    output:
        "exp/train/{job}/job.json",
    log:
        "exp/log/train/{job}.log",
    priority: 1
    threads: plan.threads
    resources:
        mem_mb=plan.memory(6000, per_extra_thread=700),
        runtime=plan.minutes(1440),
    shell:
        plan.call("kws.kinds.models.sgmm:train_subspace_mmi")


rule train_dnn:
    """A hybrid DNN, by cross-entropy on the tied states of a GMM or SGMM."""
    input:
        features=plan.input("features"),
        text=plan.input("text"),
        lexicon=plan.input("lexicon"),
        alignments=plan.input("previous"),
        confidences=plan.input("confidences"),
    output:
        "exp/train/{job}/job.json",
    log:
        "exp/log/train/{job}.log",
    priority: 1
    threads: plan.threads
    resources:
        mem_mb=plan.memory(6000),
        runtime=plan.minutes(1440),
        gpu=plan.gpus,
    shell:
        plan.call("kws.kinds.models.dnn:train_dnn_model")


rule train_smbr:
    """A hybrid DNN, trained further by state-level minimum Bayes risk."""
    input:
        model=plan.input("previous"),
        features=plan.input("features"),
        denominator_lattices=plan.input("lattices"),
    output:
        "exp/train/{job}/job.json",
    log:
        "exp/log/train/{job}.log",
    priority: 1
    threads: plan.threads
    resources:
        mem_mb=plan.memory(6000),
        runtime=plan.minutes(1440),
        gpu=plan.gpus,
    shell:
        plan.call("kws.kinds.models.dnn:train_smbr_model")


rule train_tdnn:
    """A factorised TDNN, by lattice-free MMI."""
    input:
        features=plan.input("features"),
        alignments=plan.input("previous"),
        tree_features=plan.input("previous_features"),
        confidences=plan.input("confidences"),
    output:
        "exp/train/{job}/job.json",
    log:
        "exp/log/train/{job}.log",
    priority: 1
    threads: plan.threads
    resources:
        mem_mb=plan.memory(8000),
        runtime=plan.minutes(1440),
        gpu=plan.gpus,
    shell:
        plan.call("kws.kinds.models.tdnn:train_tdnn_model")


rule train_bottleneck:
    """The two stacked networks whose narrow layers give bottleneck features."""
    input:
        features=plan.input("features"),
        alignments=plan.input("previous"),
        confidences=plan.input("confidences"),
    output:
        "exp/train/{job}/job.json",
    log:
        "exp/log/train/{job}.log",
    priority: 1
    threads: plan.threads
    resources:
        mem_mb=plan.memory(6000),
        runtime=plan.minutes(1440),
        gpu=plan.gpus,
    shell:
        plan.call("kws.kinds.bottleneck:train_extractor")


rule prepare_encoder:
    """Fits a pretrained encoder to the training speech: its int8 ranges, its best layers, their projection."""
    input:
        speech=plan.input("speech"),
        alignments=plan.input("aligned"),
    output:
        "exp/train/{job}/job.json",
    log:
        "exp/log/train/{job}.log",
    priority: 1
    resources:
        mem_mb=plan.memory(4000),
        runtime=plan.minutes(360),
        gpu=plan.gpus,
    shell:
        plan.call("kws.kinds.encoder:fit_projection", "kws.kinds.models.fine_tuned:calibrate_frozen_layers")


rule fine_tune_encoder:
    """The top layers of a pretrained encoder under a TDNN, by lattice-free MMI."""
    input:
        frozen_layers=plan.input("features"),
        alignments=plan.input("previous"),
        tree_features=plan.input("previous_features"),
        confidences=plan.input("confidences"),
    output:
        "exp/train/{job}/job.json",
    log:
        "exp/log/train/{job}.log",
    priority: 1
    threads: plan.threads
    resources:
        mem_mb=plan.memory(8000),
        runtime=plan.minutes(1440),
        gpu=plan.gpus,
    shell:
        plan.call("kws.kinds.models.fine_tuned:fine_tune_encoder")


rule train_filler_weights:
    """For keyword-filler search: the weight of each state in its phone's confidence."""
    input:
        model=plan.input("trained"),
        features=plan.input("features"),
        filler=plan.input("loop"),
    output:
        "exp/train/{job}/job.json",
    log:
        "exp/log/train/{job}.log",
    resources:
        mem_mb=plan.memory(6000),
        runtime=plan.minutes(1440),
        gpu=plan.gpus,
    shell:
        plan.call("kws.kinds.searches.keyword_filler:train_filler_weights")


rule train_point_process:
    """For point process search: the rates of phonetic events in the training speech."""
    input:
        model=plan.input("trained"),
        features=plan.input("features"),
        speech=plan.input("speech"),
    output:
        "exp/train/{job}/job.json",
    log:
        "exp/log/train/{job}.log",
    resources:
        mem_mb=plan.memory(6000),
        runtime=plan.minutes(1440),
        gpu=plan.gpus,
    shell:
        plan.call("kws.kinds.searches.point_process:train_point_process")


rule train_model:
    """Any other model, such as a plug-in's. In Snakemake's flags this name stands for all the rules above."""
    input:
        features=plan.input("features"),
        alignments=plan.input("previous"),
    output:
        "exp/train/{job}/job.json",
    log:
        "exp/log/train/{job}.log",
    priority: 1
    threads: plan.threads
    resources:
        mem_mb=plan.memory(6000, per_extra_thread=700),
        runtime=plan.minutes(1440),
        gpu=plan.gpus,
    shell:
        plan.call(or_any_other=True)
