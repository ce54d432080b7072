# snakemake --cores 2                                    the quick sweep, into results/quick
# snakemake --cores 2 --configfile config/paper.yaml     the paper's, into results/paper
#
# docs/config.md has the options that --config takes, and shows this file as a module of another workflow.

from splitsim.cli.rules import rules_of

pipeline = rules_of(workflow, config)
OUT = pipeline.out


onstart:
    pipeline.start()


include: "workflow/rules/sweep.smk"
include: "workflow/rules/report.smk"


rule all:
    default_target: True
    input:
        rules.summary.output,
        rules.page.output,
