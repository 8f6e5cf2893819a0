rule prepare:
    """Select, resample, align and deseasonalise."""
    input:
        ingested,
    output:
        "results/_work/prepared/{analysis}.nc",
    log:
        "results/_logs/prepare/{analysis}.log",
    conda:
        "../envs/trendscope.yaml"
    priority: 2
    threads: batch_threads
    resources:
        mem_mb=memory_for(12),
        runtime=240,
    params:
        settings=settings_for("prepare"),
        code=code_digest("preparation"),
    script:
        "../../scripts/prepare.py"


use rule prepare as prepare_control with:
    input:
        ingested_control,
    output:
        "results/_work/controls/{analysis}.nc",
    log:
        "results/_logs/prepare_control/{analysis}.log",
    params:
        settings=settings_for("prepare_control"),
        code=code_digest("preparation"),
