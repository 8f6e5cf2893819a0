"""The docs' examples run, their links lead somewhere, and their generated parts are current."""

import doctest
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
from docstring_parser import numpydoc
from helpers import EXAMPLES, ROOT, command, with_forks

import trendscope as ts
from trendscope.core import limits
from trendscope.methods.table import NAMES
from trendscope.pipeline import bundle
from trendscope.pipeline.config_file import parse

PAGES = [
    *ROOT.glob("*.md"),
    *(page for page in ROOT.glob("docs/**/*.md") if not page.is_symlink()),
    *(ROOT / name / "README.md" for name in ("config", "resources", "results")),
]


EXAMPLES_OF_DOCS = runpy.run_path(ROOT / "docs" / "examples.py")
PAGES_WITH_OUTPUT = EXAMPLES_OF_DOCS["PAGES"]


def blocks(language, pages=PAGES):
    return [
        code
        for page in sorted(pages)
        for code in re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.S)
    ]


@pytest.fixture
def readers_files(tmp_path, rng, monkeypatch):
    """The files that the examples take their reader to have."""
    bundle.init(tmp_path)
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
    months = pd.date_range("2002-01", periods=60, freq="MS", name="date")
    hospital = {"admissions": rng.poisson(800, 60), "population": 360_000 + 50 * np.arange(60)}
    pd.DataFrame(hospital, months).to_csv(tmp_path / "admissions.csv")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_python_examples_run(readers_files, capsys):
    examples = blocks("python", set(PAGES) - set(PAGES_WITH_OUTPUT))
    assert len(examples) >= 2
    for code in examples:
        exec(code, {})
        assert capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES_WITH_OUTPUT, ids=lambda page: page.stem)
def test_a_page_shows_the_output_and_the_figures_of_its_code(page, tmp_path):
    text = page.read_text(encoding="utf-8")
    assert EXAMPLES_OF_DOCS["run_page"](page, tmp_path) == text, "run `make docs`"
    if page.name != "README.md":
        shown = set(re.findall(r"images/([\w-]+\.png)", text))
        assert shown == {figure.name for figure in tmp_path.glob("*.png")}


def test_every_method_has_a_page_and_a_place_in_the_guide():
    guide = (ROOT / "docs/choosing.md").read_text(encoding="utf-8")
    assert set(re.findall(r"methods/(\w+)\.md", guide)) == set(NAMES)


def test_the_configs_run(readers_files):
    merged = {"datasets": {}, "analyses": {}}
    for number, config in enumerate(parse(code, "") for code in blocks("yaml")):
        merged["datasets"] |= {
            f"{name}{number}": keys
            | {key: f"{keys[key]}{number}" for key in {"analysis"} & set(keys)}
            for name, keys in config["datasets"].items()
        }
        merged["analyses"] |= {
            f"{name}{number}": keys | {"dataset": f"{keys['dataset']}{number}"}
            for name, keys in config["analyses"].items()
        }
    assert len(merged["analyses"]) >= 5
    (readers_files / "my.yaml").write_text(yaml.safe_dump(merged))
    for line in "".join(blocks("sh", [ROOT / "docs/own-data.md"])).splitlines():
        done = command(*line.partition("#")[0].split()[1:], env=with_forks())
        assert done.returncode == 0, done.stderr
    assert all(name in done.stdout for name in merged["analyses"])


def test_generated_pages_are_current():
    for path, text in runpy.run_path(ROOT / "docs" / "generate.py")["generated"]().items():
        assert path.read_text(encoding="utf-8") == text, "run `make docs`"


@pytest.mark.parametrize("name", sorted(set(ts.__all__) - {"InputError", "ErrorRateWarning"}))
def test_a_public_function_has_a_numpydoc_docstring_whose_examples_run(name, tmp_path, monkeypatch):
    function = getattr(ts, name)
    text = inspect.getdoc(function)
    sections = re.findall(r"^(\w[\w ]*)\n-+$", text, re.M)
    required = ["Parameters", "Returns", "Examples", "References"]
    assert [section for section in sections if section in required] == required
    explained = [
        option for entry in numpydoc.parse(text).params for option in entry.arg_name.split(", ")
    ]
    assert sorted(explained) == sorted(inspect.signature(function).parameters)
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    assert any(example.want for example in examples.examples)
    assert not doctest.DocTestRunner().run(examples).failed


def test_every_limit_is_documented():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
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


def test_the_source_files_that_the_docs_name_exist():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    named = set(re.findall(r"`(\w+/[\w/]+\.py)`", text))
    source = ROOT / "src" / "trendscope"
    folders = [ROOT, source, source / "methods"]
    assert len(named) > 10
    assert not [name for name in named if not any((folder / name).exists() for folder in folders)]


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
