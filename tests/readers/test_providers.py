"""Every provider's file, against a plain parse that shares no code with the readers."""

import csv
import gzip
import shutil
import zipfile
from collections import Counter

import netCDF4
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import trendscope as ts


def numeric_rows(path):
    rows = [line.split() for line in path.read_text().splitlines()]
    return [
        row
        for row in rows
        if row and row[0].isdigit() and len(row[0]) == 4 and row[1][-1].isdigit()
    ]


def observed(data):
    """A series as {date: value}, without its gaps."""
    keep = data.notnull().values
    return dict(
        zip(
            np.datetime_as_string(data.time.values[keep], "D").tolist(),
            data.values[keep].tolist(),
            strict=True,
        )
    )


def dict_rows(path):
    with path.open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream, skipinitialspace=True))


@pytest.mark.parametrize("name", ["cetml1659on.dat", "meantemp_monthly_totals.txt"])
def test_hadcet_monthly_and_annual(shared, name):
    path = shared / "data/hadcet" / name
    rows = numeric_rows(path)
    months = {
        f"{r[0]}-{m:02d}-01": float(r[m]) for r in rows for m in range(1, 13) if float(r[m]) > -99
    }
    assert observed(ts.read(path)) == months
    assert observed(ts.read(path, variable="annual")) == {
        f"{r[0]}-01-01": float(r[13]) for r in rows if float(r[13]) > -99
    }
    assert ts.read(path).attrs["units"] == "°C"


def test_hadcet_daily_in_both_layouts(shared):
    old, new = (
        shared / "data/hadcet/cetdl1772on.dat",
        shared / "data/hadcet/meantemp_daily_totals.txt",
    )
    tenths = {
        f"{r[0]}-{m:02d}-{int(r[1]):02d}": int(r[m + 1])
        for r in numeric_rows(old)
        for m in range(1, 13)
    }
    assert observed(ts.read(old)) == {
        day: value / 10 for day, value in tenths.items() if value != -999
    }
    rows = [line.split() for line in new.read_text().splitlines() if line[:1].isdigit()]
    assert observed(ts.read(new)) == {day: float(value) for day, value in rows}


@pytest.mark.parametrize(
    "station", ["armagh", "cambridge", "durham", "heathrow", "oxford", "sheffield"]
)
@pytest.mark.parametrize(("variable", "column"), [("tmax", 2), ("rain", 5), ("sun", 6)])
def test_met_office_stations(shared, station, variable, column):
    path = shared / f"data/stations/{station}data.txt"
    rows = [row for row in numeric_rows(path) if len(row) > column and row[column] != "---"]
    expected = {f"{r[0]}-{int(r[1]):02d}-01": float(r[column].rstrip("*#")) for r in rows}
    assert observed(ts.read(path, variable=variable)) == expected


def test_ghcn_daily_drops_flagged_values(shared):
    path, expected = shared / "data/stations/USW00023188.dly", {}
    for line in path.read_text().splitlines():
        for day in range(31) if line[17:21] == "TMIN" else ():
            field = line[21 + 8 * day : 29 + 8 * day]
            if int(field[:5]) != -9999 and field[6] == " ":
                expected[f"{line[11:15]}-{line[15:17]}-{day + 1:02d}"] = int(field[:5]) / 10
    assert observed(ts.read(path, variable="TMIN")) == expected


def test_global_records(shared):
    path = shared / "data/global/GLB.Ts+dSST.csv"
    rows = list(csv.reader(path.read_text().splitlines()))[2:]
    assert observed(ts.read(path)) == {
        f"{r[0]}-{m:02d}-01": float(r[m]) for r in rows for m in range(1, 13) if "*" not in r[m]
    }
    (path,) = (shared / "data/global").glob("HadCRUT*")
    anomaly = ts.read(path, variable="anomaly")
    assert observed(anomaly) == {
        f"{row['Time']}-01-01": float(row["Anomaly (deg C)"]) for row in dict_rows(path)
    }
    assert anomaly.attrs["units"] == "deg C"


def test_ecdc(shared):
    path = shared / "data/covid/ecdc-2020-07-20.csv"
    rows, data = dict_rows(path), ts.read(path)
    table = data.to_pandas()
    assert table.shape[1] == len({row["countriesAndTerritories"] for row in rows})
    assert np.nansum(data) == sum(int(row["cases"]) for row in rows)
    for row in rows[::37]:
        if len(row["countryterritoryCode"]) == 3 and row["countryterritoryCode"] != "N/A":
            assert table.loc[
                f"{row['year']}-{row['month']}-{row['day']}", row["countryterritoryCode"]
            ] == int(row["cases"])
    assert data.min() < 0
    assert ts.prepare(data, select={"series": "NA"}).country == "Namibia"
    assert data.population.sel(series="AFG") == 38041757


@pytest.mark.parametrize(
    ("name", "country", "date", "cases"),
    [
        ("WHO-COVID-19-global-data.csv", "Country", "Date_reported", "New_cases"),
        ("owid-covid-data.csv", "location", "date", "new_cases"),
    ],
)
def test_long_covid_tables(shared, name, country, date, cases):
    rows, data = dict_rows(shared / "data/covid" / name), ts.read(shared / "data/covid" / name)
    values = {
        (str(series.country.item()), day): value
        for series in data.T
        for day, value in observed(series).items()
    }
    assert values == {(row[country], row[date]): float(row[cases]) for row in rows if row[cases]}


def test_johns_hopkins_is_summed_and_differenced(shared):
    path, totals = shared / "data/covid/time_series_covid19_confirmed_global.csv", Counter()
    for row in dict_rows(path):
        totals[row["Country/Region"]] += int(list(row.values())[-1])
    data = ts.read(path)
    assert data.sum("time").to_series().to_dict() == totals
    assert str(data.time.values[11])[:10] == "2020-02-02"


def plain_igra(text, pascal):
    for line in text.splitlines():
        if line[0] == "1" and int(line[9:15]) == pascal and int(line[22:27]) > -8000:
            yield int(line[22:27]) / 10


def test_igra_vienna_in_each_packing(shared, tmp_path):
    path = shared / "data/igra/AUM00011035-data.txt.gz"
    text, data = gzip.decompress(path.read_bytes()).decode(), ts.read(path)
    assert data.sel(level=500).count() == 320
    assert data.sel(level=500).mean() == pytest.approx(-21.56125)
    for level in data.level.values:
        assert_array_equal(
            data.sel(level=level).dropna("time"), list(plain_igra(text, 100 * level))
        )
    (tmp_path / "plain").write_text(text)
    with zipfile.ZipFile(tmp_path / "packed", "w") as archive:
        archive.writestr("any.txt", text)
    assert ts.read(tmp_path / "plain").equals(data)
    assert ts.read(tmp_path / "packed").equals(data)


def test_igra_with_unknown_hours_and_repeats(shared):
    path = shared / "data/igra/SWM00002527_observation_multi.txt"
    data = ts.read(path)
    assert data.sizes["time"] == path.read_text().count("#")
    assert sorted(data.sel(level=500).dropna("time").values) == sorted(
        plain_igra(path.read_text(), 50000)
    )
    assert set(ts.prepare(data).time.dt.hour.values) <= {0, 12}


def test_igra_errors_say_what_is_there(shared, tmp_path):
    path = shared / "data/igra/AUM00011035-data.txt.gz"
    lines = gzip.decompress(path.read_bytes()).splitlines(keepends=True)
    (tmp_path / "cut.txt").write_bytes(b"".join(lines[:20]))
    with pytest.raises(ts.InputError, match=r"announces \d+ levels but has 19"):
        ts.read(tmp_path / "cut.txt")
    with pytest.raises(ts.InputError, match="no level 550.*700, 500, 400"):
        ts.prepare(ts.read(path), select={"level": 550})


@pytest.mark.parametrize(
    ("pattern", "variable", "calendar"),
    [("A1B*", "air_temperature", "360_day"), ("tas*", "tas", "360_day"), ("vienna*", "temp", None)],
)
def test_netcdf(shared, pattern, variable, calendar):
    (path,) = (shared / "data/netcdf").glob(pattern)
    data = ts.read(path)
    with netCDF4.Dataset(path) as raw:
        assert_allclose(data, raw[variable][:].filled(np.nan))
        assert data.attrs["units"] == raw[variable].units
    assert getattr(data.time.values[0], "calendar", None) == calendar


@pytest.mark.parametrize(
    "name",
    ["process/student", "process/ryan", "process/gravel", "network/network1", "network/network2"],
)
def test_plain_tables(shared, name):
    table, data = pd.read_csv(shared / f"data/{name}.csv"), ts.read(shared / f"data/{name}.csv")
    values = table.drop(columns=["time", "replicate"], errors="ignore")
    assert list(data.series.values) == list(values)
    assert_allclose(data.values.reshape(values.shape), values, rtol=1e-13)


def test_a_list_of_breaks_reads_one_network_at_a_time(shared, tmp_path):
    path = shared / "data/network/true_breaks.csv"
    options = {"variable": "size", "time_column": "last_time_before", "series_column": "station"}
    with pytest.raises(ts.InputError, match="1018 occurs twice for s12"):
        ts.read(path, **options)
    table = pd.read_csv(path).query("network == 1")
    table.to_csv(tmp_path / "one.csv", index=False)
    assert sorted(ts.read(tmp_path / "one.csv", **options).to_series().dropna()) == sorted(
        table["size"]
    )


def test_many_files_are_one_dataset(shared, tmp_path):
    data = ts.read(shared / "data/stations/*data.txt", variable="tmax")
    assert data.sizes["series"] == 6
    assert observed(data.sel(series="Oxford")) == observed(
        ts.read(shared / "data/stations/oxforddata.txt", variable="tmax")
    )
    shutil.copy(shared / "data/hadcet/meantemp_daily_totals.txt", tmp_path)
    with pytest.raises(ts.InputError, match="The files differ"):
        ts.read([tmp_path / "meantemp_daily_totals.txt", shared / "data/hadcet/cetml1659on.dat"])
