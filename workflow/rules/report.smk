rule experiment:
    """One experiment's tables and figures."""
    input:
        rules.dataset.output,
    output:
        OUT / "tables" / "{experiment}.csv",
    log:
        OUT / "logs" / "experiments" / "{experiment}.log",
    wildcard_constraints:
        experiment="|".join(pipeline.slugs),
    localrule: True
    conda:
        "../../environment.yml"
    params:
        command=pipeline.command("experiment"),
    shell:
        "exec {params.command:q} {wildcards.experiment:q} 2> {log:q}"


rule page:
    """The self-contained report."""
    input:
        rules.dataset.output,
        expand(rules.experiment.output, experiment=pipeline.slugs),
    output:
        OUT / "report.html",
        OUT / "tables" / "summary.csv",
    log:
        OUT / "logs" / "page.log",
    localrule: True
    conda:
        "../../environment.yml"
    params:
        command=pipeline.command("page"),
    shell:
        "exec {params.command:q} 2> {log:q}"
