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


rule add_extra_text:
    """Text from outside the corpus, interpolated with the language model, and its new words."""
    input:
        language_model=plan.input("words"),
        dev_text=plan.input("dev_text"),
        dictionary=plan.input("dictionary"),
    output:
        "exp/language/{job}/job.json",
    log:
        "exp/log/language/{job}.log",
    resources:
        mem_mb=plan.memory(8000),
        runtime=plan.minutes(360),
    shell:
        plan.call("kws.kinds.units.extra_text:add_text")


rule weigh_pronunciations:
    """Probabilities of pronunciations and silences, from alignments or from the user's lexiconp.txt."""
    input:
        alignments=plan.input("trained"),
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
        plan.call(
            "kws.kinds.units.probabilities:count_pronunciations",
            "kws.kinds.units.probabilities:read_probabilities",
        )


rule transcribe_for_training:
    """A recogniser's transcripts of an untranscribed set, and the weight of each word in training."""
    input:
        lattices=plan.input("lattices"),
        weights=plan.input("weights"),
        posteriors=plan.input("parts"),
    output:
        "exp/language/{job}/job.json",
    log:
        "exp/log/language/{job}.log",
    resources:
        mem_mb=plan.memory(4000),
        runtime=plan.minutes(360),
    shell:
        plan.call(
            "kws.kinds.untranscribed:transcribe_for_training",
            "kws.kinds.untranscribed:weigh_words",
        )
