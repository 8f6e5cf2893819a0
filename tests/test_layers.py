import ast
import re
import shutil
import sys
import tomllib
from graphlib import TopologicalSorter
from importlib.metadata import version

from helpers import ROOT, command

import trendscope as ts
from trendscope.core.files.provenance import LAYERS, is_presentation, layers_to
from trendscope.methods import FAMILY_OF
from trendscope.methods.table import NAMES, figures_of, wording_of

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
    for path in SOURCE.glob("*/**/*.py"):
        used = {name.split(".")[1] for name in imports(path) if name.startswith("trendscope.")}
        assert used <= set(layers_to(path.relative_to(SOURCE).parts[0])), path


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


def test_snakemakes_internals_are_read_in_one_file_and_its_version_is_bounded():
    rules = (ROOT / "workflow" / "rules").glob("*.smk")
    users = [path.name for path in rules if re.search(r"\bworkflow\.\w", path.read_text())]
    assert users == ["snakemake_internals.smk"]
    major, minor = map(int, version("snakemake").split(".")[:2])
    assert f',<{major}.{minor + 1}"' in (ROOT / "pyproject.toml").read_text()


def test_the_table_of_methods_is_what_type_checkers_are_told():
    told = set(imports(SOURCE / "methods" / "__init__.py")) - {"typing.TYPE_CHECKING"}
    assert told == {f"trendscope.methods.{FAMILY_OF[name]}.{name}.{name}" for name in NAMES}


def test_modules_do_not_import_each_other_in_a_circle():
    modules = {
        ".".join(path.relative_to(SOURCE.parent).with_suffix("").parts): path
        for path in SOURCE.rglob("*.py")
    }
    graph = {
        module: {part for name in imports(path) for part in (name, name.rpartition(".")[0])}
        & set(modules)
        for module, path in modules.items()
    }
    assert len(list(TopologicalSorter(graph).static_order())) == len(modules)


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, trendscope; print(sorted({'numpy', 'xarray', 'numba'} & set(sys.modules)))"
    assert command("-c", code, program=[sys.executable]).stdout.strip() == "[]"


def test_every_method_is_public_and_has_figures_and_words():
    assert set(NAMES) < set(ts.__all__)
    assert all(figures_of(name).overall and wording_of(name).title for name in NAMES)
    assert all(getattr(ts, name).__doc__ for name in ts.__all__)


def test_scripts_name_no_method():
    for path in [*(ROOT / "scripts").glob("*.py"), *(ROOT / "workflow" / "rules").glob("*.smk")]:
        assert not [name for name in NAMES if f'"{name}"' in path.read_text()], path


def test_families_stand_apart_and_no_number_depends_on_a_figure_or_a_sentence():
    for path in SOURCE.glob("methods/*/*.py"):
        used = [name.split(".")[1:] for name in imports(path) if name.startswith("trendscope.")]
        assert {parts[1] for parts in used if parts[0] == "methods"} <= {path.parent.name}, path
        shown = [
            parts
            for parts in used
            if parts[0] == "presentation"
            or any(part.endswith(("figures", "words")) for part in parts)
        ]
        assert is_presentation(path) or not shown, path


def test_only_the_statistics_of_its_own_family_make_a_method_simulate_again(tmp_path):
    copy = shutil.copytree(SOURCE, tmp_path / "trendscope", ignore=shutil.ignore_patterns("__py*"))

    def digest_after_changing(*names):
        for name in names:
            (copy / name).write_text((copy / name).read_text() + "# changed\n")
        code = "from trendscope.core.files.provenance import *; print(statistics_digest('breaks'))"
        return command("-c", code, program=[sys.executable], cwd=tmp_path).stdout

    others = [
        "presentation/style.py",
        "methods/breaks/words.py",
        "methods/breaks/figures.py",
        "methods/counts/scores.py",
    ]
    assert (
        digest_after_changing()
        == digest_after_changing(*others)
        != digest_after_changing("methods/breaks/nulls.py")
    )


def test_a_test_imports_neither_matplotlib_nor_another_family():
    code = "import sys, trendscope; trendscope.snht; print(*sys.modules)"
    loaded = command("-c", code, program=[sys.executable]).stdout.split()
    assert {name.split(".")[2] for name in loaded if name.startswith("trendscope.methods.")} == {
        "breaks",
    }
    assert not {"matplotlib", "numba", "trendscope.presentation"} & set(loaded)
