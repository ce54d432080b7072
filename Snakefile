# snakemake --cores 2                                    the quick sweep, into results/quick
# snakemake --cores 2 --configfile config/paper.yaml     the paper's, into results/paper
#
# --config takes out, cluster, workers, only, replications and sweep: see docs/config.md.

from splitsim.cli.pipeline import Pipeline

pipeline = Pipeline.of_workflow(workflow)
OUT = pipeline.out


onstart:
    pipeline.start()


include: "workflow/rules/sweep.smk"
include: "workflow/rules/report.smk"


rule all:
    """Print the summary, and fail if a cell did."""
    default_target: True
    input:
        rules.page.output,
    log:
        OUT / "logs" / "summary.log",
    localrule: True
    conda:
        "environment.yml"
    params:
        command=pipeline.command("summary"),
    shell:
        "exec {params.command:q} 2> {log:q}"
