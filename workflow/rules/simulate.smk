rule simulate:
    """Draw from the null on dask. Finished shards and blocks are kept."""
    input:
        data="results/_work/prepared/{analysis}.nc",
        side_inputs=side_inputs_of_method,
        fits="results/_work/fits/{analysis}.json",
    output:
        "results/{analysis}/null.nc",
    log:
        "results/_logs/simulate/{analysis}.log",
    conda:
        "../envs/trendscope.yaml"
    threads: simulation_threads
    resources:
        mem_mb=memory_for(8),
        runtime=240,
    params:
        settings=settings_for("simulate"),
        code=statistics_code,
    script:
        "../../scripts/simulate.py"
