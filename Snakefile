"""Keyword search, from audio to exp/results.json. `kws run` starts this; so does `snakemake --cores N`."""

from kws.stages.recipe import Recipe

# Validates the config, and names each job by a digest of its options and inputs.
recipe = Recipe.of_snakefile(config)


wildcard_constraints:
    job=r"\w+-[0-9a-f]+",


rule results:
    default_target: True
    localrule: True
    input:
        recipe.targets(),
    run:
        recipe.publish()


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
