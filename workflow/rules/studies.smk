rule study:
    """Measure size and power on simulated or real noise."""
    input:
        marker=rerun_triggers,
        datasets=noise_of_study,
    output:
        table=report("results/studies/{study}/table.csv", caption="../report/study.rst", category="studies"),
        latex="results/studies/{study}/table.tex",
        summary="results/studies/{study}/summary.json",
        figures=directory("results/studies/{study}/figures"),
    log:
        "results/_logs/study/{study}.log",
    conda:
        "../envs/trendscope.yaml"
    threads: CORES
    resources:
        mem_mb=memory_for(40),
        runtime=240,
    params:
        settings=settings_for("study"),
        code=code_digest("report"),
    script:
        "../../scripts/study.py"


rule studies:
    """The config's studies, without its analyses."""
    input:
        expand("results/studies/{study}/table.csv", study=STUDIES),
