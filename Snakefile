"""Keyword search, from audio to exp/results.json. `kws run` starts this; so does `snakemake --cores N`."""

from kws.experiment.agenda import RUN_VARIABLE, Agenda

# Validates the config, and names each job by a digest of its options and inputs.
agenda = Agenda.of_snakefile(config)


envvars:
    RUN_VARIABLE,


wildcard_constraints:
    job=r"\w+-[0-9a-f]+(\.\d+of\d+)?",


rule results:
    default_target: True
    localrule: True
    input:
        list(agenda.marks.values()),
    run:
        agenda.publish()


include: "local/corpus.smk"
include: "steps/features.smk"
include: "steps/language.smk"
include: "steps/train.smk"
include: "steps/graph.smk"
include: "steps/adapt.smk"
include: "steps/decode.smk"
include: "steps/tune.smk"
include: "steps/reference.smk"
include: "steps/index.smk"
include: "steps/search.smk"
include: "steps/normalize.smk"
include: "steps/combine.smk"
include: "steps/score.smk"
include: "steps/report.smk"
