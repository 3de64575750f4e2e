"""What the user reads."""


rule report:
    """This experiment's results.json and report.html."""
    input:
        scores=plan.input("findings", "stated_findings"),
        systems=plan.input("rows"),
        speech=plan.input("speech"),
        corpus=plan.input("corpus"),
    output:
        "exp/report/{job}/job.json",
    log:
        "exp/log/report/{job}.log",
    threads: plan.threads
    resources:
        mem_mb=plan.memory(4000),
        runtime=plan.minutes(30),
        gpu=plan.gpus,
    shell:
        plan.call("kws.experiment.results:write_results", or_any_other=True)
