"""The units that a recogniser writes: their lexicon, and an n-gram model of them."""


rule train_language_model:
    """An n-gram model of the training transcripts' words, or the user's ARPA file."""
    input:
        text=plan.input("text"),
        lexicon=plan.input("lexicon"),
    output:
        "exp/language/{job}/job.json",
    log:
        "exp/log/language/{job}.log",
    threads: plan.threads
    resources:
        mem_mb=plan.memory(4000),
        runtime=plan.minutes(120),
        gpu=plan.gpus,
    shell:
        plan.call(
            "kws.kinds.units.units:train_language",
            "kws.kinds.units.units:import_language",
            or_any_other=True,
        )


rule pool_transcripts:
    """Several sets' transcripts, as those of one training set."""
    input:
        text=plan.input("parts"),
    output:
        "exp/language/{job}/job.json",
    log:
        "exp/log/language/{job}.log",
    resources:
        mem_mb=plan.memory(2000),
        runtime=plan.minutes(30),
    shell:
        plan.call("kws.kinds.training_sets:pool_text")


rule train_subwords:
    """Syllables, phones or learnt pieces, and an n-gram model of the transcripts spelt in them."""
    input:
        text=plan.input("text"),
        lexicon=plan.input("lexicon"),
    output:
        "exp/language/{job}/job.json",
    log:
        "exp/log/language/{job}.log",
    resources:
        mem_mb=plan.memory(4000),
        runtime=plan.minutes(120),
    shell:
        plan.call("kws.kinds.units.subwords:train_pieces")


rule prepare_dictionary:
    """An outside dictionary in the lexicon's phones, to pronounce keywords with."""
    input:
        lexicon=plan.input("lexicon"),
    output:
        "exp/language/{job}/job.json",
    log:
        "exp/log/language/{job}.log",
    resources:
        mem_mb=plan.memory(4000),
        runtime=plan.minutes(120),
    shell:
        plan.call("kws.kinds.dictionary:prepare_dictionary")


rule add_keywords:
    """Where keywords are known in advance: their words, or their respellings, added to the vocabulary."""
    input:
        language_model=plan.input("words"),
        keywords=plan.input("kwlists"),
    output:
        "exp/language/{job}/job.json",
    log:
        "exp/log/language/{job}.log",
    resources:
        mem_mb=plan.memory(4000),
        runtime=plan.minutes(120),
    shell:
        plan.call("kws.kinds.units.known_keywords:add_keywords", "kws.kinds.units.loan_words:add_loan_words")
