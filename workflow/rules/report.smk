rule report:
    """One page for the whole run."""
    input:
        expand("results/{folder}/{file}", folder=FOLDERS, file=["summary.json", "figures"]),
    output:
        page=report("results/report.html", caption="../report/report.rst", category="Report"),
        # A page that shows failures is written without this, and so never counts as done.
        whole=touch("results/_work/reported"),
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
