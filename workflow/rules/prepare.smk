rule prepare:
    """Select, resample, align and deseasonalise."""
    input:
        data=ingested,
        side_inputs=side_inputs_of_prepare,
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


for side_input in SIDE_INPUTS:

    rule:
        """Take a side input through those steps of `prepare` that it declares."""
        name:
            f"prepare_{side_input}"
        input:
            data=ingested_side_input(side_input),
            side_inputs=[],
        output:
            f"results/_work/side_inputs/{side_input}/{{analysis}}.nc",
        log:
            f"results/_logs/prepare_{side_input}/{{analysis}}.log",
        conda:
            "../envs/trendscope.yaml"
        priority: 2
        threads: batch_threads
        resources:
            mem_mb=memory_for(12),
            runtime=240,
        params:
            settings=settings_for(f"prepare_{side_input}"),
            code=code_digest("preparation"),
        script:
            "../../scripts/prepare.py"
