rule fit_noise:
    """Estimate each series' noise."""
    input:
        data="results/_work/prepared/{analysis}.nc",
        side_inputs=side_inputs_of_method,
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
