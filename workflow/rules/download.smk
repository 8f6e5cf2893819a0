rule download:
    """Fetch a provider's file. It runs where Snakemake does, as compute nodes often have no network."""
    localrule: True
    output:
        "resources/downloads/{file}",
    log:
        "results/_logs/download/{file}.log",
    conda:
        "../envs/trendscope.yaml"
    resources:
        mem_mb=500,
        runtime=120,
    params:
        settings=settings_for("download"),
    script:
        "../../scripts/download.py"
