rule ingest:
    """Read a dataset's files into one netCDF file."""
    input:
        dataset_files,
    output:
        "results/_work/datasets/{dataset}.nc",
    log:
        "results/_logs/ingest/{dataset}.log",
    conda:
        "../envs/trendscope.yaml"
    resources:
        mem_mb=memory_for(30),
        runtime=60,
    params:
        settings=settings_for("ingest"),
        code=code_digest("readers"),
    script:
        "../../scripts/ingest.py"
