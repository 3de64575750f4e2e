"""Keyword search, from audio to exp/results.json. `kws run` starts this; so does `snakemake --cores N`."""

from kws.experiment.rules import RUN_VARIABLE, Rules

# Validates the config, and names each job by a digest of its options and inputs: that is the wildcard {job}.
plan = Rules.of_snakefile(config)

envvars:
    RUN_VARIABLE,

# A job replaces its folder only when the new one is whole, so Snakemake must not delete the old one first.
outputflags:
    update


rule results:
    """This experiment's results, over those of the experiment that was run before."""
    default_target: True
    localrule: True
    input:
        plan.last_jobs,
    output:
        "exp/results.json",
        "exp/report.html",
    run:
        plan.publish()


include: "local/corpus.smk"
include: "steps/features.smk"
include: "steps/language.smk"
include: "steps/train.smk"
include: "steps/graph.smk"
include: "steps/adapt.smk"
include: "steps/decode.smk"
include: "steps/reference.smk"
include: "steps/tune.smk"
include: "steps/index.smk"
include: "steps/search.smk"
include: "steps/normalize.smk"
include: "steps/combine.smk"
include: "steps/score.smk"
include: "steps/report.smk"

plan.bind(workflow)
