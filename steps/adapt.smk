"""Speaker adaptation, by quick first decodings."""


rule adapt_speakers:
    input:
        recipe.inputs,
    output:
        "exp/adapt/{job}/done",
    log:
        "exp/log/adapt/{job}.log",
    params:
        job=recipe.specification,
    threads: recipe.threads
    shell:
        recipe.command
