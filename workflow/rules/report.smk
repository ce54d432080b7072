# A process takes longer to start than to draw an experiment. So many experiments are cut into a batch for each core,
# and a few are left to the page's job.

for batch in range(pipeline.batches):

    rule:
        name:
            f"experiments_{batch}"
        input:
            rules.dataset.output,
            pipeline.wanted("experiments"),
        output:
            pipeline.tables(batch, pipeline.batches),
        log:
            OUT / "logs" / "experiments" / f"{batch}.log",
        localrule: True
        conda:
            pipeline.conda
        params:
            command=pipeline.command("experiments", batch, pipeline.batches),
        shell:
            "exec {params.command:q} 2> {log:q}"


rule page:
    """The self-contained report."""
    input:
        rules.sweep.output if "dataset" in pipeline.page_stages else rules.dataset.output,
        pipeline.tables() if pipeline.batches else [],
        pipeline.wanted("page"),
    output:
        OUT / "report.html",
        OUT / "tables" / "summary.csv",
        [] if pipeline.batches else pipeline.tables(),
    log:
        OUT / "logs" / "page.log",
    localrule: True
    conda:
        pipeline.conda
    params:
        command=pipeline.command(",".join(pipeline.page_stages)),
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
