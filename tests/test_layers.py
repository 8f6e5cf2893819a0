import ast
import re
import sys
import tomllib

from helpers import ROOT, command

import trendscope as ts
from trendscope.core.provenance import LAYERS
from trendscope.figures.gallery import FIGURES
from trendscope.methods.table import NAMES
from trendscope.report.summary import WORDINGS

SOURCE = ROOT / "src" / "trendscope"


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import, which this test cannot follow"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_a_folder_imports_only_from_those_before_it():
    assert {path.parent.name for path in SOURCE.glob("*/__init__.py")} == set(LAYERS)
    for path in SOURCE.glob("*/*.py"):
        used = {name.split(".")[1] for name in imports(path) if name.startswith("trendscope.")}
        assert used <= set(LAYERS[: LAYERS.index(path.parent.name) + 1]), path


def test_every_import_is_a_declared_dependency():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    needs = [*project["dependencies"], *project["optional-dependencies"]["cluster"]]
    declared = {re.match(r"[\w-]+", need)[0].replace("-", "_") for need in needs}
    used = {name.split(".")[0] for path in SOURCE.rglob("*.py") for name in imports(path)}
    used -= {*sys.stdlib_module_names, "trendscope"}
    assert {{"yaml": "pyyaml"}.get(name, name.lower()) for name in used} <= declared


def test_only_the_launcher_imports_snakemake():
    users = [
        p.name for p in SOURCE.rglob("*.py") if any(n.startswith("snakemake") for n in imports(p))
    ]
    assert users == ["launcher.py"]


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, trendscope; print(sorted({'numpy', 'xarray', 'numba'} & set(sys.modules)))"
    assert command("-c", code, program=[sys.executable]).stdout.strip() == "[]"


def test_every_method_is_public_and_has_figures_and_words():
    others = {"InputError", "prepare", "read", "simulate_soundings"}
    assert set(NAMES) == set(FIGURES) == set(WORDINGS) == set(ts.__all__) - others
    assert all(getattr(ts, name).__doc__ for name in ts.__all__)


def test_scripts_name_no_method():
    for path in [*(ROOT / "scripts").glob("*.py"), *(ROOT / "workflow" / "rules").glob("*.smk")]:
        assert not [name for name in NAMES if f'"{name}"' in path.read_text()], path
