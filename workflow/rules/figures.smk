rule figures:
    """Draw an analysis's figures, as PNG and PDF."""
    input:
        result="results/{analysis}/result.nc",
    output:
        report(
            directory("results/{analysis}/figures"),
            patterns=["{figure}.png"],
            caption="../report/figure.rst",
            category="{analysis}",
        ),
    log:
        "results/_logs/figures/{analysis}.log",
    conda:
        "../envs/trendscope.yaml"
    threads: batch_threads
    resources:
        mem_mb=memory_for(4),
        runtime=60,
    params:
        settings=settings_for("figures"),
        code=code_digest("figures"),
    script:
        "../../scripts/figures.py"
