"""An RTTM by forced alignment, for a set that has none."""


rule align_reference:
    input:
        recipe.inputs,
    output:
        "exp/reference/{job}/done",
    log:
        "exp/log/reference/{job}.log",
    params:
        job=recipe.specification,
    threads: recipe.threads
    shell:
        recipe.command
