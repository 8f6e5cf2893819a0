"""The docs' examples run, their links lead somewhere, and their generated parts are current."""

import inspect
import re
import runpy
import shutil
import sys
import tomllib

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import EXAMPLES, ROOT, command

import trendscope as ts
from trendscope.core import limits
from trendscope.pipeline.config_file import parse

PAGES = [
    ROOT / "README.md",
    *ROOT.glob("docs/*.md"),
    *(ROOT / name / "README.md" for name in ("config", "resources", "results")),
]


def blocks(language):
    return [
        code
        for page in sorted(PAGES)
        for code in re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.S)
    ]


@pytest.fixture
def readers_files(tmp_path, rng, monkeypatch):
    """The files that the examples take their reader to have."""
    (tmp_path / "stations").mkdir()
    days = pd.read_csv(EXAMPLES / "clemson_daily.csv")
    for name in ("station.csv", "stations/a.csv", "stations/b.csv"):
        days.to_csv(tmp_path / name, index=False)
    shutil.copy(EXAMPLES / "simulated_stations.csv", tmp_path / "network.csv")
    shutil.copy(EXAMPLES / "simulated_soundings.txt.gz", tmp_path / "soundings.txt.gz")
    index = pd.MultiIndex.from_product(
        [pd.date_range("2020-03-01", periods=90), ["North", "South"]], names=["date", "region"]
    )
    pd.DataFrame({"cases": rng.poisson(np.tile([120, 90], 90))}, index).to_csv(
        tmp_path / "regions.csv"
    )
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_python_examples_run(readers_files, capsys):
    assert len(blocks("python")) >= 2
    for code in blocks("python"):
        exec(code, {})
        assert capsys.readouterr().out


def test_the_configs_run(readers_files):
    merged = {"datasets": {}, "analyses": {}}
    for number, config in enumerate(parse(code, "") for code in blocks("yaml")):
        merged["datasets"] |= {
            f"{name}{number}": own | {key: f"{own[key]}{number}" for key in {"analysis"} & set(own)}
            for name, own in config["datasets"].items()
        }
        merged["analyses"] |= {
            f"{name}{number}": own | {"dataset": f"{own['dataset']}{number}"}
            for name, own in config["analyses"].items()
        }
    assert len(merged["analyses"]) >= 5
    (readers_files / "my.yaml").write_text(yaml.safe_dump(merged))
    for line in next(code for code in blocks("sh") if "trendscope" in code).splitlines():
        done = command(*line.partition("#")[0].split()[1:])
        assert done.returncode == 0, done.stderr
    assert all(name in done.stdout for name in merged["analyses"])


def test_generated_pages_are_current():
    for path, text in runpy.run_path(ROOT / "docs" / "generate.py")["generated"]().items():
        assert path.read_text(encoding="utf-8") == text, "run `make docs`"


def test_every_option_and_limit_is_documented():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    for name in set(ts.__all__) - {"InputError", "ErrorRateWarning"}:
        function = getattr(ts, name)
        for option in list(inspect.signature(function).parameters)[1:]:
            assert re.search(rf"^ *(\w+, )*{option}(, \w+)*: ", function.__doc__, re.M), (
                name,
                option,
            )
    assert all(
        f"| {limit:,} |" in text
        for limit in (
            limits.TIME_STEPS,
            limits.VALUES,
            limits.PAIRS,
            limits.RESULT_CELLS,
            limits.GRID_POINTS,
        )
    )


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(
            r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
        ):
            path = page.parent / target if target else page
            assert path.exists(), (page, target)
            headings = (
                re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M) if anchor else [""]
            )
            assert anchor in [
                re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings
            ], (page, anchor)


def test_the_rule_graph_is_snakemakes(tmp_path):
    dot = command(
        "--rulegraph",
        "--directory",
        tmp_path,
        "--configfile",
        ROOT / "config/papers.yaml",
        cwd=ROOT,
        program=[sys.executable, "-m", "snakemake"],
    ).stdout
    names = dict(re.findall(r'(\d+)\[label = "(\w+)"', dot))
    edges = {(names[a], names[b]) for a, b in re.findall(r"(\d+) -> (\d+)", dot)}
    assert edges ^ set(re.findall(r"(\w+) --> (\w+)", blocks("mermaid")[0])) == {
        ("report", "all"),
        ("study", "report"),
        ("ingest", "study"),
        ("test", "ingest"),
    }


def test_the_package_the_conda_environment_and_the_citation_agree():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    conda = yaml.safe_load((ROOT / "workflow/envs/trendscope.yaml").read_text())["dependencies"]
    assert {re.sub(r"\[.*\]", "", need) for need in project["dependencies"]} <= {
        need.replace(" ", "").replace("-base", "") for need in conda
    }
    assert (
        project["version"]
        == ts.__version__
        == yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"]
    )
