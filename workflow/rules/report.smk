rule experiment:
    """One experiment's tables and figures."""
    input:
        rules.dataset.output,
        pipeline.wanted("experiment"),
    output:
        OUT / "tables" / "{experiment}.csv",
    log:
        OUT / "logs" / "experiments" / "{experiment}.log",
    wildcard_constraints:
        experiment="|".join(pipeline.slugs),
    localrule: True
    conda:
        pipeline.conda
    params:
        command=pipeline.command("experiment"),
    shell:
        "exec {params.command:q} {wildcards.experiment:q} 2> {log:q}"


rule page:
    """The self-contained report."""
    input:
        rules.dataset.output,
        expand(rules.experiment.output, experiment=pipeline.slugs),
        pipeline.wanted("page"),
    output:
        OUT / "report.html",
        OUT / "tables" / "summary.csv",
    log:
        OUT / "logs" / "page.log",
    localrule: True
    conda:
        pipeline.conda
    params:
        command=pipeline.command("page"),
    shell:
        "exec {params.command:q} 2> {log:q}"


rule summary:
    """Print the summary, and fail unless every cell asked for is complete."""
    input:
        rules.page.output,
        pipeline.wanted("summary"),
    output:
        touch(OUT / "journal" / "complete"),
    log:
        OUT / "logs" / "summary.log",
    localrule: True
    conda:
        pipeline.conda
    params:
        command=pipeline.command("summary"),
    shell:
        "exec {params.command:q} 2> {log:q}"
