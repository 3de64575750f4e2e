"""The results table and the HTML report."""


rule report:
    input:
        recipe.inputs,
    output:
        "exp/report/{job}/done",
    log:
        "exp/log/report/{job}.log",
    params:
        job=recipe.specification,
    threads: recipe.threads
    shell:
        recipe.command
