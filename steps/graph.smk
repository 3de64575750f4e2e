"""Decoding graphs, HCLG."""


rule make_graph:
    input:
        recipe.inputs,
    output:
        "exp/graph/{job}/done",
    log:
        "exp/log/graph/{job}.log",
    params:
        job=recipe.specification,
    threads: recipe.threads
    shell:
        recipe.command
