"""Maps by level, sections, profiles and ensembles. All data are simulated."""

import matplotlib.figure
import numpy as np
import pytest
import xarray as xr
from helpers import run_config, simulated_grid, summary_of
from matplotlib.collections import QuadMesh
from numpy.testing import assert_allclose, assert_array_equal

import trendscope as ts

pytestmark = pytest.mark.filterwarnings("ignore::trendscope.ErrorRateWarning")


@pytest.fixture
def air(rng):
    """The troposphere warms, most in the tropics, and the top level cools."""
    coords = {
        "time": np.arange(1980, 2020),
        "plev": ("plev", [85000.0, 50000, 5000], {"units": "Pa"}),
        "lat": [60.0, 30, 0, -30],
        "lon": np.arange(0.0, 360, 60),
    }
    noise = xr.DataArray(0.1 * rng.normal(size=(40, 3, 4, 6)), coords, name="ta")
    slope = xr.where(noise.plev > 1e4, 0.03 * np.cos(np.radians(noise.lat)), -0.04)
    return (noise + slope * (noise.time - 2000)).assign_attrs(units="K")


def mesh_of(ax):
    return ax.findobj(QuadMesh)[-1]


def test_a_grid_with_levels_gets_a_map_for_each_from_the_top_down(air):
    result = ts.rank_test(air)
    panels = ts.plot(result).axes[:3]
    assert [ax.get_title("left")[4:] for ax in panels] == ["5000 Pa", "50000 Pa", "85000 Pa"]
    assert_allclose(np.unique(mesh_of(panels[0]).get_array()), np.unique(10 * result.slope[2]))


def test_zonal_means_make_a_section_with_low_pressure_on_top(air):
    result = ts.rank_test(ts.prepare(air, average=["lon"]))
    ax = ts.plot(result).axes[0]
    assert ax.yaxis_inverted() and ax.get_ylabel() == "pressure, hPa"
    assert_allclose(mesh_of(ax).get_array(), 10 * result.slope.sortby(["plev", "lat"]))


def test_profiles_run_along_their_coordinate(air):
    zonal = ts.rank_test(ts.prepare(air[:, 0], average=["lon"]))
    line = ts.plot(zonal).axes[0].lines[0]
    assert_allclose(line.get_xydata().T, [[-30, 0, 30, 60], 10 * zonal.slope[::-1]])
    vertical = ts.plot(ts.rank_test(ts.prepare(air, average=["lat", "lon"]))).axes[0]
    assert vertical.yaxis_inverted()
    assert_array_equal(vertical.lines[0].get_ydata(), [50, 500, 850])


def test_slopes_of_one_sign_still_show_their_pattern(air):
    mesh = mesh_of(ts.plot(ts.rank_test(air[:, 0] + 0.5 * (air.time - 2000))).axes[0])
    assert len(np.unique(mesh.to_rgba(mesh.get_array()).reshape(-1, 4), axis=0)) >= 5


def test_the_last_change_is_mapped_by_its_date(air):
    grid = air[:, 0] + 3 * (air.time >= xr.where(air.lon < 180, 1990, 2005))
    mesh = mesh_of(ts.plot(ts.change_points(grid, draws=256, number=1)).axes[1])
    assert set(np.unique(mesh.get_array())) == {1990, 2005}
    assert mesh.norm.boundaries[0] <= 1990 and 2005 <= mesh.norm.boundaries[-1] < 2010


def test_plot_takes_colours_levels_and_axes(air):
    result, figure = ts.rank_test(air[:, 0]), matplotlib.figure.Figure()
    left, right = figure.subplots(1, 2)
    assert ts.plot(result, cmap="BrBG", levels=[-1, 0, 0.2, 1], ax=right) is figure
    assert not left.has_data() and mesh_of(right).cmap.name == "BrBG"
    assert_array_equal(mesh_of(right).norm.boundaries, [-1, 0, 0.2, 1])
    for options, message in ({"cmap": "BrBg"}, "Did you mean"), ({"levels": [2, 1]}, "rising"):
        with pytest.raises(ts.InputError, match=message):
            ts.plot(result, **options)


def test_only_a_widespread_warning_heads_a_grid(rng):
    seasonal = simulated_grid(rng, 120, 4, 6)
    assert ts.summary(ts.trend_test(seasonal, draws=99)).startswith("Caution: In 100% of the cells")
    grid = ts.prepare(seasonal, deseasonalise=True)
    grid[:, 1, 1] = seasonal[:, 1, 1]
    text = ts.summary(ts.trend_test(grid, draws=99))
    assert text.startswith("Between") and "(1 of 23)" in text


def test_a_report_places_observations_among_members_and_leads_with_pictures(tmp_path, rng):
    years = np.arange(1960, 2010)
    values = np.outer(years - 1985, [0.01, 0.02, 0.04, 0.05, 0.03]) + 0.01 * rng.normal(
        size=(50, 5)
    )
    table = xr.DataArray(values, {"year": years, "run": list("abcde")}).to_pandas()
    table[list("abcd")].to_csv(tmp_path / "models.csv")
    table[["e"]].to_csv(tmp_path / "observed.csv")
    datasets = {name: {"path": f"{name}.csv", "units": "K"} for name in ("observed", "models")}
    analysis = {"dataset": list(datasets), "method": "fit_trend", "figures": 0}
    run_config(tmp_path, {"datasets": datasets, "analyses": {"a": analysis}})
    assert "is greater than that of 2 of the 4 members" in summary_of(tmp_path, "a")["verdict"]
    page = (tmp_path / "results/report.html").read_text(encoding="utf-8")
    section = page[page.index('<section id="section-1"') :]
    assert section.index("<figure") < section.index("<table")
    assert (tmp_path / "results/a/figures/01-ensemble.png").exists()
