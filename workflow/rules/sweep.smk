# The journal is no rule's output: Snakemake deletes an output whose job fails.


rule sweep:
    """Compute what the journal lacks, on one Dask cluster."""
    output:
        touch(pipeline.swept),
    log:
        OUT / "logs" / "sweep.log",
    localrule: True
    conda:
        pipeline.conda
    threads: pipeline.threads
    params:
        command=pipeline.command("sweep"),
    shell:
        "exec {params.command:q} {threads} 2> {log:q}"


rule dataset:
    """Build the Zarr store from the journal."""
    input:
        rules.sweep.output,
        pipeline.wanted("dataset"),
    output:
        directory(OUT / "results.zarr"),
    log:
        OUT / "logs" / "dataset.log",
    localrule: True
    conda:
        pipeline.conda
    params:
        command=pipeline.command("dataset"),
    shell:
        "exec {params.command:q} 2> {log:q}"
