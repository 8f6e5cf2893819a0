import pytest
from helpers import EXAMPLES, ROOT, trend_config

import trendscope as ts
from trendscope.pipeline.cli import main
from trendscope.pipeline.config_file import gather, parse
from trendscope.pipeline.plan import Plan

CONFIG = f"""\
alpha: 0.1
datasets:
  d: {{path: '{EXAMPLES / "australia_annual.csv"}', credit: Zürich}}
analyses:
  a:
    dataset: d
    method: trend_test
    prepare: {{start: 1920}}
    options: {{order: 2}}
"""
RULES = ("prepare", "fit_noise", "simulate", "test", "figures")


def plan_of(tmp_path, content, **overrides):
    (tmp_path / "my.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return Plan(gather([tmp_path / "my.yaml"], overrides, tmp_path))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_a_config_reads_as_any_editor_saves_it(tmp_path, encoding, end):
    assert (
        plan_of(tmp_path, CONFIG.replace("\n", end).encode(encoding)).config
        == plan_of(tmp_path, CONFIG).config
    )


def test_labels_and_dates_stay_text():
    assert parse("{a: [NO, 03772, 2020-03-23, 12:30, 1e-3, 2017], 2020: true}", "") == {
        "a": ["NO", "03772", "2020-03-23", "12:30", 0.001, 2017],
        "2020": True,
    }


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("alpha", "alhpa", "Unknown key `alhpa`. Did you mean 'alpha'"),
        ("method:", "metod:", "Did you mean 'method'"),
        ("start", "strat", "analyses.a.prepare.strat.*Did you mean 'start'"),
        ("order", "ordre", "analyses.a.options.ordre.*Did you mean 'order'"),
        ("credit", "formt", "Did you mean 'format'"),
        ("credit", "format", "datasets.d.format"),
        ("trend_test", "trend_tset", "analyses.a.method.*'trend_test'"),
        ("dataset: d", "dataset: e", "'e', which is not defined"),
        ("australia", "austrailia", "Did you mean australia_annual.csv"),
        ("0.1", "0,1", "`alpha` cannot be '0,1'"),
        ("0.1", "0.1\nalpha: 0.2", "line 2.*twice"),
        ("0.1", "0.1\ndraws: 5", "Raise `draws`"),
        ("    dataset", "\tdataset", "line 6.*no tabs"),
        ("alpha", "<<<<<<< HEAD\nalpha", "merge-conflict"),
        ("  a:", "  ../a:", "cannot be a name"),
        ("options: {order: 2}", "reference: {}", "takes no reference"),
        ("alpha: 0.1", "dask: {cluster: local, address: x}", "not both"),
    ],
)
def test_faults_are_named_before_any_job(tmp_path, capsys, old, new, message):
    with pytest.raises(ts.InputError, match=message):
        plan_of(tmp_path, CONFIG.replace(old, new))
    assert main(["run", str(tmp_path / "my.yaml"), "--directory", str(tmp_path)]) == 1
    assert capsys.readouterr().err.startswith("Error: ")
    assert not (tmp_path / "results").exists()


def test_paths_start_at_the_config_or_at_data_dir(tmp_path):
    for folder in (tmp_path, tmp_path / "data"):
        folder.mkdir(exist_ok=True)
        (folder / "x.csv").touch()
    content = CONFIG.replace(str(EXAMPLES / "australia_annual.csv"), "x.csv")
    for more, folder in [("", tmp_path), ("data_dir: data", tmp_path / "data")]:
        assert plan_of(tmp_path, content + more).origins["d"].files == [folder / "x.csv"]


@pytest.mark.parametrize(
    ("options", "changed"),
    [
        ({"alpha": 0.01}, {"test"}),
        ({"seed": 2}, {"simulate", "test"}),
        ({"order": 1}, {"fit_noise", "simulate", "test"}),
        ({"noise": "auto"}, set()),
    ],
)
def test_each_rule_gets_only_the_settings_it_uses(options, changed):
    before, after = Plan(trend_config()), Plan(trend_config(**options))
    assert {
        rule for rule in RULES if before.settings(rule, "a") != after.settings(rule, "a")
    } == changed


@pytest.mark.parametrize("name", ["config", "papers", "studies"])
def test_the_packaged_configs_are_valid(name):
    plan = Plan(gather([ROOT / "config" / f"{name}.yaml"], {}, ROOT))
    assert len(plan.downloads) == 2 * (name == "papers")


def test_a_station_id_becomes_noaas_address():
    config = trend_config() | {"datasets": {"d": {"station": "AUM00011035"}}}
    ((file, source),) = Plan(config).downloads.items()
    assert file.endswith("/AUM00011035-data.txt.zip")
    assert source["url"].endswith("/data-por/AUM00011035-data.txt.zip")


def test_init_overwrites_nothing_and_inspect_tells_its_guesses(tmp_path, capsys):
    assert main(["init", str(tmp_path)]) == 0
    (tmp_path / "config.yaml").write_text("mine")
    assert main(["init", str(tmp_path)]) == 1
    assert (tmp_path / "config.yaml").read_text() == "mine"
    assert main(["inspect", str(tmp_path / "data" / "dengue_daily.csv")]) == 0
    said = capsys.readouterr().out
    assert all(
        fact in said
        for fact in ("4: Kaohsiung 2014", "2014-05-01 to", "1 day", "column 'outbreak' lie along")
    )
