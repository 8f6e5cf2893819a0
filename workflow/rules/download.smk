rule download:
    """Fetch a provider's file. It runs where Snakemake does, as compute nodes often have no network."""
    localrule: True
    output:
        update("resources/downloads/{file}"),  # so that a failure does not cost the copy there is
    log:
        "results/_logs/download/{file}.log",
    conda:
        "../envs/trendscope.yaml"
    priority: 3
    resources:
        mem_mb=500,
        runtime=120,
    params:
        settings=settings_for("download"),
    script:
        "../../scripts/download.py"
