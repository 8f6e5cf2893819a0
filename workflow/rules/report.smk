rule report:
    """One page for the whole run."""
    input:
        expand("results/{folder}/{file}", folder=FOLDERS, file=["summary.json", "figures"]),
    output:
        report("results/report.html", caption="../report/report.rst", category="Report"),
    log:
        "results/_logs/report.log",
    conda:
        "../envs/trendscope.yaml"
    resources:
        mem_mb=1000,
        runtime=20,
    params:
        settings=json.dumps(FOLDERS),
        code=code_digest("report"),
    script:
        "../../scripts/report.py"
