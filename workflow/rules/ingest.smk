rule ingest:
    """Read a dataset's files into one netCDF file."""
    input:
        files_to_make,
        rerun_triggers,
    output:
        "results/_work/datasets/{dataset}.nc",
    log:
        "results/_logs/ingest/{dataset}.log",
    conda:
        "../envs/trendscope.yaml"
    priority: 3  # what can refuse the config runs before what takes long
    resources:
        mem_mb=memory_to_read,
        runtime=60,
    params:
        settings=settings_for("ingest"),
        code=code_digest("readers"),
    script:
        "../../scripts/ingest.py"
