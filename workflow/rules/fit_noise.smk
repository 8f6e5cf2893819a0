rule fit_noise:
    """Estimate each series' noise."""
    input:
        data="results/_work/prepared/{analysis}.nc",
        control=control_if_any,
    output:
        "results/_work/fits/{analysis}.json",
    log:
        "results/_logs/fit_noise/{analysis}.log",
    conda:
        "../envs/trendscope.yaml"
    priority: 1
    resources:
        mem_mb=memory_for(8),
        runtime=60,
    params:
        settings=settings_for("fit_noise"),
        code=statistics_code,
    script:
        "../../scripts/fit_noise.py"
