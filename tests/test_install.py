"""The package as a user gets it, far from the checkout."""

import filecmp
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
from forked_jobs import forking_process
from helpers import ROOT, command, quick_config, summary_of, trend_config, write_config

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
    assert_all_files_are_installed(Path(found.strip()).parent)
    return [folder / "bin" / "trendscope"]


def assert_all_files_are_installed(package):
    places = {"src/trendscope": package} | {
        name: package / "bundled" / name
        for name in ("config", "resources/examples", "scripts", "workflow")
    }
    for source, target in places.items():
        names = subprocess.check_output(["git", "ls-files"], cwd=ROOT / source, text=True)
        _, differing, absent = filecmp.cmpfiles(ROOT / source, target, names.splitlines())
        assert names and not differing and not absent


def assert_examples_run(program, folder, env):
    folder.mkdir()
    done = command("run", program=program, cwd=folder, env=env)
    assert done.returncode == 0, done.stderr
    assert done.stdout.strip().endswith(f"Report: {folder / 'results' / 'report.html'}")
    assert all(
        summary_of(folder, name)["reject"]
        for name in ("warming", "outbreaks", "soundings", "stability")
    )


def assert_runs_without_forks(program, folder, config):
    """Each job is a new Python process that does its own imports, as it is for a user."""
    done = command("run", write_config(folder, config), program=program, cwd=folder)
    assert done.returncode == 0, done.stderr
    assert summary_of(folder, "a")["reject"]


def test_a_wheel_runs_the_examples_and_a_new_project_under_paths_with_spaces(repository, tmp_path):
    subprocess.run([sys.executable, "-m", "build", "--outdir", tmp_path, repository], check=True)
    program = install(tmp_path / "my tools", next(tmp_path.glob("*.whl")))
    assert command("init", "my project", program=program, cwd=tmp_path).returncode == 0
    with forking_process(program[0].with_name("python")) as forks:
        env = {"PYTHONPATH": str(forks)}
        assert_examples_run(program, tmp_path / "empty folder", env)
        done = command("run", "config.yaml", program=program, cwd=tmp_path / "my project", env=env)
    assert "Pinatubo" in done.stdout, done.stderr
    assert_runs_without_forks(program, tmp_path, trend_config())
    results = sorted((tmp_path / "empty folder").glob("results/*/result.nc"))
    checker = [Path(sys.executable).with_name("compliance-checker")]
    checked = command("--test=cf:1.11", *results, program=checker)
    assert checked.returncode == 0, checked.stdout + checked.stderr
    assert checked.stdout.count("All tests passed!") == len(results) >= 8


def test_an_install_from_git_runs(repository, tmp_path):
    program = install(tmp_path / "other tools", f"git+{repository.as_uri()}")
    # This config compiles no kernel, because the test of the wheel does that.
    assert_runs_without_forks(program, tmp_path, quick_config(tmp_path))
