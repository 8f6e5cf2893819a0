rule test:
    """Decide, and put the findings into tables and words."""
    input:
        data="results/_work/prepared/{analysis}.nc",
        side_inputs=side_inputs_of_method,
        fits="results/_work/fits/{analysis}.json",
        null=null_if_any,
    output:
        result="results/{analysis}/result.nc",
        summary="results/{analysis}/summary.json",
        findings=report("results/{analysis}/findings.csv", caption="../report/findings.rst", category="{analysis}"),
        tables=directory("results/{analysis}/tables"),
    log:
        "results/_logs/test/{analysis}.log",
    conda:
        "../envs/trendscope.yaml"
    threads: batch_threads
    resources:
        mem_mb=memory_for(40),
        runtime=240,
    params:
        settings=settings_for("test"),
        code=code_digest("report"),
    script:
        "../../scripts/test.py"
