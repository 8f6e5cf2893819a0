"""Each kind of layout and of provider's convention, in a small file of our own."""

import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from helpers import command
from numpy.testing import assert_allclose, assert_array_equal
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import trendscope as ts

NAN = np.nan
MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
GHCN = "STATION,DATE,LATITUDE,LONGITUDE,ELEVATION,NAME,TMAX,TMAX_ATTRIBUTES\n"
#: The text, its options, the first time and the first values.
LAYOUTS = {
    "word as comment mark": (
        "HDR a b\nHDR c\nHDR end here\n2001 1.5 2\n2002 2.5 2\n2003 3 1\n2004 1 1\n",
        {"variable": "column 2"},
        "2001-01-01",
        [1.5, 2.5],
    ),
    "uneven decimal years": (
        "".join(f"{2002.01 + k / 13 + k % 3 / 70:.3f} {k}\n" for k in range(20)),
        {},
        "2002-01-04",
        [0],
    ),
    "interval": (
        "period,x\n2020-01-01/2020-02-01,1\n2020-02-01/2020-03-01,2\n",
        {},
        "2020-01-01",
        [1, 2],
    ),
    "overlapping seasons": (
        "SEAS YR x\n"
        + "".join(f"{s} 1950 {k}\n" for k, s in enumerate(["DJF", "JFM", "FMA", "MAM", "AMJ"])),
        {},
        "1950-01-01",
        range(5),
    ),
    "quarters": ("year,quarter,x\n2001,Q2,1\n2001,Q3,2\n2001,Q4,3\n", {}, "2001-04-01", [1, 2, 3]),
    "months down, years across": (
        "Month,2001,2002,2003\n" + "".join(f"{m},{k},1,2\n" for k, m in enumerate(MONTHS)),
        {},
        "2001-01-01",
        range(12),
    ),
    "stations that look like years": (
        "date,1601,1602,1603\n2020-01-01,1,2,3\n2020-01-02,4,5,6\n",
        {"variable": "1602"},
        "2020-01-01",
        [2, 5],
    ),
    "touching values": (
        "2001   1.5   2.5\n2002   1.0   2.0\n2003-100.5-200.5\n2004         7.0\n",
        {"variable": "column 2"},
        "2001-01-01",
        [1.5, 1, -100.5, NAN],
    ),
    "declared code": (
        "Missing value: -999\ndate,x\n2020-01-01,-999\n2020-01-02,2\n",
        {},
        "2020-01-01",
        [NAN, 2],
    ),
    "facts before the table": (
        "id,lat\n12,50.5\n\ndate,x\n2020-01-01,1\n2020-01-02,2\n",
        {},
        "2020-01-01",
        [1, 2],
    ),
    "station number and flag": (
        "stn,date,x,x_flag\n7,2020-01-01,1,0\n7,2020-01-02,2,1\n",
        {},
        "2020-01-01",
        [1, 2],
    ),
    "second table": (
        "# a\n2001 1\n2002 2\n2003 3\n2004 4\n# b\n# c\n2001 5\n2002 6\n2003 7\n2004 8\n",
        {"sheet": 2},
        "2001-01-01",
        [5, 6],
    ),
    "parts by option": (
        "a,b,x\n2001,3,1\n2001,4,2\n",
        {"time_column": ["a", "b"]},
        "2001-03-01",
        [1, 2],
    ),
    "US weeks by their 53rd": (
        "year,week,x\n2014,52,1\n2014,53,2\n2015,1,3\n",
        {},
        "2014-12-21",
        [1, 2, 3],
    ),
    "across a century": ("date,x\n31/12/99,1\n01/01/00,2\n", {}, "1999-12-31", [1, 2]),
    "clock as digits": (
        "year,month,day,hour,x\n2001,1,1,0600,1\n2001,1,1,1200,2\n",
        {},
        "2001-01-01T06",
        [1, 2],
    ),
    "knmi": (
        "# KNMI\n# STN,YYYYMMDD,RH\n260,20010101,-1\n260,20010102,25\n",
        {},
        "2001-01-01",
        [0, 2.5],
    ),
    "ghcn by day": (
        GHCN
        + "".join(
            f'USW00000001,2001-01-0{k},1,2,3,X,"  {k}5",",{q},7"\n'
            for k, q in enumerate(["", "I", ""], 1)
        ),
        {},
        "2001-01-01",
        [1.5, NAN, 3.5],
    ),
    "ghcn by element": (
        "".join(
            f"USW00000001,2001010{k},{e},{k}5,,{q},7,\n"
            for k, q in enumerate(["", "I", ""], 1)
            for e in ("PRCP", "TMAX")
        ),
        {},
        "2001-01-01",
        [1.5, NAN, 3.5],
    ),
    "usgs": (
        "agency_cd\tsite_no\tdatetime\ttz_cd\t1_00060\n"
        + "".join(
            f"USGS\t01\t2020-11-01 01:00\t{z}\t{x}\n" for z, x in [("EDT", 3), ("EST", 4)]
        ).replace("01:00\tEDT\t3", "00:00\tEDT\tIce\nUSGS\t01\t2020-11-01 01:00\tEDT\t3"),
        {},
        "2020-11-01T04",
        [NAN, 3, 4],
    ),
    "owid": (
        "country,date,total_cases,new_cases,code\nChad,2020-03-01,1,1,TCD\nChad,2020-03-02,3,2,TCD\n",
        {},
        "2020-03-01",
        [1, 2],
    ),
    "jhu counties": (
        "UID,Admin2,Province_State,Country_Region,Lat,1/22/20,1/23/20,1/24/20\n1,A,Ohio,US,1.5,1,2,2\n2,B,Ohio,US,1.5,0,3,4\n",
        {},
        "2020-01-22",
        [1, 4, 1],
    ),
}


def read(tmp_path, text, **options):
    (tmp_path / "file").write_text(text)
    return ts.read(tmp_path / "file", **options)


@pytest.mark.parametrize("name", LAYOUTS)
def test_layout(tmp_path, name):
    text, options, first, values = LAYOUTS[name]
    data = read(tmp_path, text, **options).squeeze()
    assert data.dims == ("time",) and data.time[0] == np.datetime64(first)
    assert_array_equal(data[: len(values)], values)


def test_a_list_of_variables(tmp_path):
    text = "date,site,a (mm),b (h)\n" + "".join(
        f"2020-01-0{k},{s},{k},{-k}\n" for k in (1, 2) for s in "PQ"
    )
    data = read(tmp_path, text, variable=["b", "column 3"])
    assert data.dims == ("time", "series", "variable") and list(data.unit.values) == ["h", "mm"]
    assert_array_equal(data.sel(series="Q"), [[-1, 1], [-2, 2]])


@pytest.mark.parametrize(
    "text",
    [
        "winter,x\n1990/92,1\n1992/94,2\n1994/96,3\n",
        "x,when\n1,14h 2020_03\n2,14h 2020_04\n",
        "2016 1 1 0.5\n2016 1 1 0.7\n2016 1 1 0.2\n2016 1 1 0.1\n".replace(" 1 1", " 40 2"),
    ],
)
def test_rows_are_not_numbered_while_a_column_looks_like_dates(tmp_path, text):
    with pytest.raises(ts.InputError, match="date_format|time_column"):
        read(tmp_path, text)
    assert (
        read(tmp_path, text, time_column="none", variable="x" if "x" in text else "column 4").time[
            0
        ]
        == 1
    )


def test_inspect_lists_all_faults_and_its_remedies_work(tmp_path):
    rows = [f"2020-01-{day:02d},{day / 10}" for day in range(1, 21)]
    rows[3], rows[6], rows[9], rows[12] = (
        "2020-01-04,-999",
        "2020-01-07,M",
        "2020-01-32,1",
        "2020-01-13,1,2",
    )
    (tmp_path / "file").write_text("\n".join(["date,x", *rows, ""]))
    errors = command("inspect", tmp_path / "file").stderr
    assert sorted(map(int, re.findall(r"line (\d+):", errors))) == [5, 8, 11, 14]
    del rows[12], rows[9]
    (tmp_path / "file").write_text("\n".join(["date,x", *rows, ""]))
    assert (
        "4 of 20 values" in command("inspect", tmp_path / "file", "--missing", "M", "-999").stdout
    )


@pytest.mark.parametrize("apart", [",", " "])
def test_a_long_file_reads_as_pandas_reads_it(tmp_path, rng, apart):
    index = pd.MultiIndex.from_product(
        [pd.date_range("1990", periods=9000), list("ABCDEFGHIJKLMNOPQRST")], names=["date", "site"]
    )
    table = pd.DataFrame({"x": rng.normal(size=len(index)).round(3)}, index).mask(
        rng.random((len(index), 1)) < 0.01
    )
    lines = table.to_csv(sep=apart, na_rep="NA").splitlines()
    lines[170_000:170_000] = ["# a remark", "", lines[0]]
    assert_array_equal(read(tmp_path, "\n".join(lines) + "\n"), table["x"].unstack())
    lines[60_000] = lines[60_000].rpartition(apart)[0] + apart + "oops"
    with pytest.raises(ts.InputError, match="line 60001: 'oops'"):
        read(tmp_path, "\n".join(lines) + "\n")


def test_running_out_of_memory_is_a_clear_error(tmp_path, monkeypatch):
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr("trendscope.readers.tables.wide_and_long.pivot", fail)
    with pytest.raises(ts.InputError, match="not enough memory"):
        read(tmp_path, "year,x\n2001,1\n2002,2\n")


def test_a_workbook_with_notes_formulas_and_the_1904_epoch(tmp_path):
    book = openpyxl.Workbook()
    book.epoch, book.active.title = CALENDAR_MAC_1904, "Read me"
    for note in (["About these data"], ["Version", 2]):
        book.active.append(note)
    sheet = book.create_sheet("Data")
    for row in (["date", "x", "twice"], *([day, day / 2, f"=2*B{day + 1}"] for day in (1, 2, 3))):
        sheet.append(row)
    book.save(path := tmp_path / "book.xlsx")
    assert ts.read(path, variable="x", date_format="excel").time[0] == np.datetime64("1904-01-02")
    with pytest.raises(ts.InputError, match="formula with no stored value"):
        ts.read(path, variable="twice", date_format="excel")


def test_parquet_and_zarr(tmp_path, rng):
    table = pd.DataFrame(
        rng.normal(size=(30, 2)), pd.date_range("2001", periods=30, name="time"), ["a", "b"]
    )
    table.to_parquet(tmp_path / "table")
    xr.DataArray(table, dims=("time", "series")).to_dataset(name="x").to_zarr(
        tmp_path / "store", consolidated=False
    )
    for name in ("table", "store"):
        assert_array_equal(ts.read(tmp_path / name), table)
        assert_array_equal(ts.read(tmp_path / name).time, table.index)


@pytest.mark.parametrize("kind", ["contiguous", "indexed", "padded"])
def test_cf_stations_with_times_of_their_own(tmp_path, kind):
    days = {"units": "days since 2001-01-01"}
    file = {"name": ("station", ["P", "Q"], {"cf_role": "timeseries_id"})}
    if kind == "padded":
        file["time"] = ("station", "obs"), [[0, 1, 2], [1, 3, NAN]], days
        file["x"] = ("station", "obs"), [[1, 2, 3], [4, 5, NAN]]
    else:
        file |= {"time": ("obs", [0, 1, 2, 1, 3], days), "x": ("obs", [1.0, 2, 3, 4, 5])}
        sizes = "station", [3, 2], {"sample_dimension": "obs"}
        places = "obs", [0, 0, 0, 1, 1], {"instance_dimension": "station"}
        file["index"] = sizes if kind == "contiguous" else places
    xr.Dataset(file).to_netcdf(tmp_path / "file.nc")
    data = ts.read(tmp_path / "file.nc")
    assert list(data.series.values) == ["P", "Q"]
    assert_array_equal(data.T, [[1, 2, 3, NAN], [NAN, 4, NAN, 5]])


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT"])
@pytest.mark.parametrize("records", [[], ["time"]])
def test_a_classic_file_that_lacks_one_value_is_refused(tmp_path, form, records):
    packing = {"x": {"dtype": "i2", "scale_factor": 0.01, "add_offset": 50, "_FillValue": -32000}}
    data = xr.Dataset({"x": ("time", [1.5, -99.9, 3, 4])}, {"time": np.arange(4.0)})
    data.to_netcdf(
        path := tmp_path / "file.nc", format=form, unlimited_dims=records, encoding=packing
    )
    assert_allclose(ts.read(path, missing=-99.9), [1.5, NAN, 3, 4])
    path.write_bytes(path.read_bytes()[:-4])
    with pytest.raises(ts.InputError, match="cut short"):
        ts.read(path)


def test_an_odd_level_of_a_sounding_costs_only_its_line(tmp_path):
    ts.simulate_soundings(tmp_path / "whole", years=1)
    lines = (tmp_path / "whole").read_text().splitlines(keepends=True)
    data = read(tmp_path, "".join([lines[0], "0" + lines[1][1:], *lines[2:]]))
    assert data.count() == ts.read(tmp_path / "whole").count() - 1
    assert "line 2" in data.attrs["notes"]
