"""One analysis's result as another's data, and the workflow as a module of another."""

import json
import sys

import numpy as np
import pytest
import yaml
from helpers import (
    EXAMPLES,
    ROOT,
    command,
    jobs_of,
    quick_config,
    run_config,
    summary_of,
    with_forks,
)

import trendscope as ts
from trendscope.core.files.provenance import file_sha256
from trendscope.core.files.storage import load_dataset
from trendscope.pipeline.plan import Plan
from trendscope.studies.networks import simulate_network

STATIONS = EXAMPLES / "simulated_stations.csv"


def chain(**link):
    return {
        "datasets": {
            "raw": {"path": str(STATIONS), "units": "°C", "long_name": "warmth", "credit": "us"},
            "mended": {"analysis": "breaks", "variable": "homogenised"} | link,
        },
        "analyses": {
            "after": {"dataset": "mended", "method": "rank_test", "figures": 0},
            "breaks": {"dataset": "raw", "method": "homogenise_network", "figures": 0},
        },
    }


def test_the_example_network_is_the_generators():
    simulated = simulate_network(np.random.default_rng(1), 6, 720, 2)[0]
    np.testing.assert_allclose(ts.read(STATIONS), simulated, atol=0.005)


def test_a_chain_gives_the_librarys_numbers_with_names_units_and_provenance(tmp_path):
    config = chain()
    run_config(tmp_path, config)
    result = load_dataset(tmp_path / "results/after/result.nc")
    expected = ts.rank_test(ts.homogenise_network(ts.read(STATIONS))["homogenised"])
    assert result["slope"].equals(expected["slope"])
    summary = summary_of(tmp_path, "after")
    assert "warmth" in " ".join(summary["sentences"]) and "°C per decade" in summary["size"]
    assert summary["provenance"]["inputs"] == [
        {"file": STATIONS.name, "sha256": file_sha256(STATIONS), "credit": "us"}
    ]
    assert summary["provenance"]["settings"]["after"]["breaks"]["method"] == "homogenise_network"

    config["analyses"]["breaks"]["prepare"] = {"start": 3000}
    assert "test after" not in jobs_of(run_config(tmp_path, config, succeeds=False))
    assert (
        "It needs the analysis breaks, which failed"
        in (tmp_path / "results/report.html").read_text()
    )
    assert not (tmp_path / "results/after/result.nc").exists()


@pytest.mark.parametrize(
    ("link", "message"),
    [
        ({"variable": "homogenized"}, "Did you mean 'homogenised'"),
        ({"variable": "p_value"}, "over time"),
        ({"variable": None}, "Choose from: .*homogenised"),
        ({"analysis": "brakes"}, "Did you mean 'breaks'"),
        ({"analysis": "after", "variable": "observations"}, "cycle: after -> after"),
        ({"path": "x.csv"}, "does not go with `analysis`"),
    ],
)
def test_a_wrong_link_is_a_config_error(link, message):
    with pytest.raises(ts.InputError, match=message):
        Plan(chain(**link))


def test_as_a_module_it_runs_the_config_that_it_is_given(tmp_path):
    config = quick_config(tmp_path, mine={})
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
    (tmp_path / "Snakefile").write_text(f"""
configfile: "config.yaml"
module trendscope:
    snakefile: {str(ROOT / "workflow/Snakefile")!r}
    config: config
    prefix: "trends"
use rule * from trendscope as ts_*
onstart:
    trendscope.set_outdated_aside()
onsuccess:
    trendscope.announce_report()
    print("mine still has", sorted(config))
""")
    snakemake = [sys.executable, "-m", "snakemake"]
    done = command("--cores", 2, cwd=tmp_path, program=snakemake, env=with_forks())
    assert done.returncode == 0, done.stderr
    assert "mine still has ['analyses', 'datasets']" in done.stdout
    results = tmp_path / "trends/results"
    assert {path.name for path in results.glob("[a-z]*")} == {"mine", "report.html"}
    assert json.loads((results / "mine/summary.json").read_text())["reject"]
