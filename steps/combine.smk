"""Several systems' hits as one system."""


rule combine:
    """A kwslist for each set. The weights and the threshold are fitted to dev."""
    input:
        systems=plan.input("inputs"),
        corpus=plan.input("corpus"),
    output:
        "exp/combine/{job}/job.json",
    log:
        "exp/log/combine/{job}.log",
    threads: plan.threads
    resources:
        mem_mb=plan.memory(4000),
        runtime=plan.minutes(240),
        gpu=plan.gpus,
    shell:
        plan.call("kws.experiment.systems:combine_systems", or_any_other=True)


rule unite_lattices:
    """Several recognisers' lattices of one set, side by side."""
    input:
        lattices=plan.input("lattices"),
        weights=plan.input("weights"),
    output:
        "exp/combine/{job}/job.json",
    log:
        "exp/log/combine/{job}.log",
    resources:
        mem_mb=plan.memory(8000),
        runtime=plan.minutes(120),
    shell:
        plan.call("kws.kinds.searches.lattice_combination:unite_lattices")
