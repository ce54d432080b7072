# The journal is no rule's output: Snakemake deletes an output whose job fails.


rule sweep:
    """Compute what the journal lacks, on one Dask cluster."""
    output:
        touch(OUT / "journal" / f"{pipeline.name}.swept"),
    log:
        OUT / "logs" / "sweep.log",
    localrule: True
    conda:
        "../../environment.yml"
    threads: workflow.cores
    params:
        command=pipeline.command("sweep"),
    shell:
        "exec {params.command:q} {threads} 2> {log:q}"


rule dataset:
    """Build the Zarr store from the journal."""
    input:
        rules.sweep.output,
    output:
        directory(OUT / "results.zarr"),
    log:
        OUT / "logs" / "dataset.log",
    localrule: True
    conda:
        "../../environment.yml"
    params:
        command=pipeline.command("dataset"),
    shell:
        "exec {params.command:q} {input:q} 2> {log:q}"
