"""Providers' files and the small cases beside them, against the values that come with them."""

import netCDF4
import numpy as np
import pytest

import trendscope as ts

P, C = "data/providers/", "cases/"
#: The file, its variable, the count and mean of the values, and the first time.
FILES = [
    (P + "ecad_TG_STAID000100.txt", None, 30497, 5.6748, "1936-01-01"),
    (P + "knmi_etmgeg_260.txt", "TG", 8116, 10.7022, "2000-01-01"),
    (P + "dwd_produkt_klima_tag.txt", "TMK", 550, -2.0547, "2016-04-15"),
    (P + "lowestoftdata.txt", "tmax", 1276, 13.1414, "1914-01-01"),
    (P + "co2_mm_mlo.txt", "column 4", 766, 356.7897, "1958-03-01"),
    (P + "Full_TAVG_complete.txt", "Anomaly", 3148, -0.2714, "1750-01-01"),
    (P + "GLB.Ts+dSST.txt", None, 1602, -0.0134, "1880-01-01"),
    (P + "nina34.data", None, 867, 26.8901, "1948-01-01"),
    (P + "usgs_daily.rdb", None, 12647, 353.6138, "1989-01-01"),
    (P + "psmsl_brest.rlrdata", None, 2304, 7002.1536, "1807-01-01"),
    (P + "rhtests_monthly.dat", None, 633, 10.0015, "1953-01-01"),
    (P + "ILINet.csv", "ILITOTAL", 1168, 10342.92, "1997-09-28"),
    (C + "wide_years.csv", None, 40, 33.6225, "1990-01-01"),
    (C + "mess_datum.txt", "TMK", 20, 3.27, "2001-01-01"),
    (C + "tenths_and_flags.txt", "TG", 18, 2.9889, "2001-01-01"),
    (C + "year_week_12.csv", None, 12, 198.0833, "2021-01-04"),
    (C + "year_week_30.csv", None, 30, 194.7333, "2021-01-04"),
    (C + "mmwr_2015.csv", "ILITOTAL", 12, 905.9167, "2015-11-22"),
    (C + "mmwr_week53.csv", "ILITOTAL", 16, 905.1875, "2014-11-09"),
    (C + "headless_ymd.dat", None, 24, 9.8875, "2001-01-01"),
    (C + "headless_decimal.txt", "column 4", 24, 301.1175, "2001-01-01"),
    (C + "commented_header.txt", "TG", 20, 26.25, "2001-01-01"),
    (C + "percent_comments.txt", "Anomaly", 24, 0.0466, "2001-01-01"),
    (C + "span_and_footer.data", None, 42, 26.2079, "2001-01-01"),
    (C + "type_row.rdb", "1_00060_00003", 20, 207.05, "2001-01-01"),
    (C + "units_row.csv", "Extent", 20, 11.8582, "2001-01-01"),
    (C + "ruled_title.txt", "Raw", 12, 0.0342, "2001-01-01"),
    (C + "footer.txt", "Globe", 24, 0.1096, "2001-01-01"),
    (C + "hundredths_stars.txt", None, 36, 0.0367, "2001-01-01"),
    (C + "hash_day.dat", None, 20, 20.475, "2001-01-01"),
    (C + "age_labels.tsv", None, 12, 10.95, "2021-01-04"),
    (C + "monthly_fixed.dat", None, 35, 10.4114, "2001-01-01"),
]


@pytest.mark.parametrize(("name", "variable", "count", "mean", "first"), FILES)
def test_the_values_and_dates(shared, name, variable, count, mean, first):
    data = ts.read(shared / name, variable=variable)
    assert (data.count(), str(data.time.values[0])[:10]) == (count, first)
    assert data.mean() == pytest.approx(mean, abs=6e-5 if mean < 1e4 else 6e-3)


@pytest.mark.parametrize(
    ("name", "count", "mean"),
    [(P + "SARIRates.csv", 2743, 7.8442), (C + "two_labels.csv", 12, 9.425)],
)
def test_several_labels_are_dimensions(shared, name, count, mean):
    total = ts.prepare(ts.read(shared / name, variable="value"), select={"age": "total"})
    assert (total.dims, total.count()) == (("time", "series"), count)
    assert total.mean() == pytest.approx(mean, abs=6e-5)


def test_a_blank_beside_an_unchanged_total_is_zero(shared):
    deaths = ts.read(shared / P / "WHO-weekly-nordic.csv", variable="New_deaths").sel(series="IS")
    assert (deaths.count(), deaths.sum()) == (283, 186)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("code_99_99.csv", "99.99.*missing"),
        ("code_9_99.csv", "-9.99.*missing"),
        ("code_32767.csv", "32767.*missing"),
        ("derived_soundings.txt", "derived"),
        ("sparse_long.csv", "nearly all of them gaps"),
        ("netcdf/cut_short.nc", "cut short"),
    ],
)
def test_refusals(shared, name, message):
    with pytest.raises(ts.InputError, match=message):
        ts.read(shared / C / name)


@pytest.mark.parametrize(
    ("name", "options", "first", "size", "step"),
    [
        ("year_week_30.csv", {"date_format": "%G-%V"}, "2021-01-04", 30, "7D"),
        ("local_midnight.csv", {}, "2020-01-01", 80, "1D"),
        ("subsecond.csv", {}, "2020-10-24T18", 30, "100ms"),
        ("netcdf/ten_minutes_in_days.nc", {}, "2023-03-17", 480, "10m"),
        ("netcdf/second_time_axis.nc", {}, "2000-01-01", 6, "1D"),
        ("netcdf/time_on_obs.nc", {}, "2000-01-01", 13, "1D"),
    ],
)
def test_even_times(shared, name, options, first, size, step):
    number = step.rstrip("Dms")
    expected = np.datetime64(first) + np.arange(size) * np.timedelta64(number, step[len(number) :])
    np.testing.assert_array_equal(ts.read(shared / C / name, **options).time, expected)


@pytest.mark.parametrize(
    ("name", "first", "size"),
    [
        (C + "two_digit_years.csv", "2025-01", 30),
        (C + "netcdf/stamped_at_end.nc", "1850-01", 24),
        (C + "netcdf/years_since.nc", "1850-01", 6),
        (C + "overlap/*.nc", "2001-01", 47),
        (P + "cmip5/*.nc", "2080-12", 528),
    ],
)
def test_months_and_years(shared, name, first, size):
    data = ts.read(shared / name)
    assert (str(data.time.values[0])[:7], data.sizes["time"], "series" in data.dims) == (
        first,
        size,
        False,
    )
    assert ("were kept" in data.attrs["notes"]) == ("*" in name)


@pytest.mark.parametrize("name", ["valid_range", "valid_min_packed", "unwritten_unsigned"])
def test_netcdf_is_masked_as_its_library_does(shared, name):
    with netCDF4.Dataset(path := shared / C / f"netcdf/{name}.nc") as file:
        np.testing.assert_allclose(
            ts.read(path), file["tas"][:].astype(float).filled(np.nan), rtol=1e-6
        )
    assert ts.read(shared / C / "netcdf/undeclared_code.nc", missing=[-99.9]).count() == 5


def test_the_cases_of_preparing(shared):
    def read(name):
        return ts.read(shared / C / name)

    weeks = ts.prepare(read("daily_counts.csv"), resample="week")
    totals = ts.compare_counts(weeks, base_length=1, draws=200)["total"]
    assert totals.sel(series="A")[0] == 712
    assert "running totals" in ts.compare_counts(read("cumulative.csv"), draws=200).warnings.item()
    assert list(ts.prepare(read("cumulative.csv"), difference=True).sum("time")) == [
        2879,
        2463,
        2385,
    ]
    months = ts.prepare(read("dekads.csv"), resample="month", aggregate="sum")
    np.testing.assert_array_equal(months[:3], [30, np.nan, 30])
    for name in ("quarterly_visits.csv", "uneven_numbers.csv"):
        assert ts.rank_test(read(name)).slope == pytest.approx(2, abs=1e-4)
    steps = np.diff(ts.stability_test(read("jitter.csv")).time)
    assert len(steps) == 39 and (steps == np.timedelta64(1, "m")).all()
    warned = ts.rank_test(read("mostly_zero.csv")).warnings.item()
    assert "tied" in warned and "e+" not in warned
