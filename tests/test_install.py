"""The package as a user gets it, far from the checkout."""

import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
from helpers import ROOT, command, summary_of, trend_config, write_config

pytestmark = pytest.mark.install


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """A git repository of the working tree as it is now."""
    folder = tmp_path_factory.mktemp("repository")
    listed = subprocess.check_output(
        ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"], cwd=ROOT, text=True
    )
    for name in filter(lambda name: (ROOT / name).is_file(), listed.split("\0")):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, folder / name)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for arguments in (["init", "-q"], ["add", "."], ["commit", "-qm", "Test"]):
        subprocess.run([*git, *arguments], cwd=folder, check=True)
    return folder


def install(folder, source):
    """Into a new environment, which borrows the dependencies to save time but not the checkout."""
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
    python, site = folder / "bin" / "python", next(folder.glob("lib/*/site-packages"))
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    pip = [python, "-m", "pip", "install", "--quiet", "--no-deps", "--ignore-installed"]
    subprocess.run([*pip, source], check=True)
    found = command(
        "-c", "import trendscope; print(trendscope.__file__)", program=[python], cwd=folder
    ).stdout
    assert Path(found.strip()).is_relative_to(folder)
    return [folder / "bin" / "trendscope"]


def assert_examples_run(program, folder):
    folder.mkdir()
    done = command("run", program=program, cwd=folder)
    assert done.returncode == 0, done.stderr
    assert done.stdout.strip().endswith(f"Report: {folder / 'results' / 'report.html'}")
    assert all(
        summary_of(folder, name)["reject"]
        for name in ("warming", "outbreaks", "soundings", "stability")
    )


def test_a_wheel_runs_the_examples_and_a_new_project_under_paths_with_spaces(repository, tmp_path):
    subprocess.run([sys.executable, "-m", "build", "--outdir", tmp_path, repository], check=True)
    program = install(tmp_path / "my tools", next(tmp_path.glob("*.whl")))
    assert_examples_run(program, tmp_path / "empty folder")
    results = sorted((tmp_path / "empty folder").glob("results/*/result.nc"))
    checker = [Path(sys.executable).with_name("compliance-checker")]
    checked = command("--test=cf:1.11", *results, program=checker)
    assert checked.returncode == 0, checked.stdout + checked.stderr
    assert checked.stdout.count("All tests passed!") == len(results) >= 8
    assert command("init", "my project", program=program, cwd=tmp_path).returncode == 0
    done = command("run", "config.yaml", program=program, cwd=tmp_path / "my project")
    assert "Pinatubo" in done.stdout, done.stderr


def test_an_install_from_git_runs(repository, tmp_path):
    program = install(tmp_path / "other tools", f"git+{repository.as_uri()}")
    done = command("run", write_config(tmp_path, trend_config()), program=program, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert summary_of(tmp_path, "a")["reject"]
