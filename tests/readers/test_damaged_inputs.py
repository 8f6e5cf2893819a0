"""A damaged or oversized input is refused with its name and the true cause."""

import gzip
import os
import subprocess
import sys

import netCDF4
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from pyarrow import parquet
from zarr import codecs

import trendscope as ts
from trendscope.core import limits
from trendscope.core.files.storage import save_array
from trendscope.methods.multiscale.grid import build_grid
from trendscope.readers.files.source import Source
from trendscope.readers.tables.workbook import sheet_rows

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")


@pytest.fixture
def grid(rng):
    values = rng.normal(size=(60, 6, 6)).astype("f4")
    times = pd.date_range("2000", periods=60, freq="MS")
    return xr.Dataset({"x": (("time", "lat", "lon"), values)}, {"time": times})


def zero_the_middle(path, count):
    content = path.read_bytes()
    middle = len(content) // 2
    path.write_bytes(content[:middle] + bytes(count) + content[middle + count :])


INDEX_FIRST = codecs.ShardingCodec(
    chunk_shape=(5, 6, 6), codecs=[codecs.BytesCodec(), codecs.BloscCodec()], index_location="start"
)
STORES = {
    "blosc": (2, {}),
    "plain": (2, {"compressors": None}),
    "zlib": (2, {"compressors": [{"id": "zlib"}]}),
    "zstd": (3, {}),
    "blosc 3": (3, {"compressors": [codecs.BloscCodec()]}),
    "shards": (3, {"chunks": (5, 6, 6), "shards": (10, 6, 6)}),
    "index first": (3, {"compressors": None, "serializer": INDEX_FIRST}),
}


def write_store(grid, store, kind):
    """Return the name of the file that holds the times 20 to 29."""
    version, encoding = STORES[kind]
    grid.to_zarr(store, zarr_format=version, encoding={"x": {"chunks": (10, 6, 6)} | encoding})
    return "x/2.0.0" if version == 2 else "x/c/2/0/0"


@pytest.mark.parametrize("kind", STORES)
def test_a_zarr_chunk_of_the_wrong_length_is_named(tmp_path, grid, kind):
    chunk = write_store(grid, tmp_path / "store", kind)
    assert_array_equal(ts.read(tmp_path / "store"), grid.x)
    whole = (tmp_path / "store" / chunk).read_bytes()
    damaged = [whole[: len(whole) * 9 // 10], b""]
    if kind not in ("zlib", "index first"):  # These ignore what follows the data.
        damaged.append(whole + b"more")
    for content in damaged:
        (tmp_path / "store" / chunk).write_bytes(content)
        with pytest.raises(ts.InputError, match=f"^store: its chunk {chunk} is damaged"):
            ts.read(tmp_path / "store")


def test_a_large_store_is_checked_when_it_is_opened_and_as_it_is_read(tmp_path, grid, all_is_large):
    all_is_large()
    chunk = write_store(grid, tmp_path / "store", "blosc")
    data = ts.read(tmp_path / "store")
    os.truncate(tmp_path / "store" / chunk, 1000)
    assert_array_equal(data[:20], grid.x[:20])
    for use in (data[25, 0].load, lambda: ts.read(tmp_path / "store")):
        with pytest.raises(ts.InputError, match=chunk):
            use()


def test_files_that_a_store_has_lost(tmp_path, grid):
    store = tmp_path / "store"
    (store / write_store(grid, store, "blosc")).unlink()
    data = ts.read(store)
    assert data[20:30].isnull().all() and "some chunks, such as x/2.0.0" in data.notes
    for name, cause in [("0", "chunk time/0 is missing"), (".zarray", "time has lost its .zarray")]:
        (store / "time" / name).unlink()
        with pytest.raises(ts.InputError, match=cause):
            ts.read(store)
    os.truncate(store / "x/.zattrs", 5)
    (store / "time/.zattrs").unlink()
    with pytest.raises(ts.InputError, match="x/.zattrs is damaged"):
        ts.read(store)


@pytest.mark.parametrize("is_large", [False, True])
def test_damage_in_a_netcdf_file_is_not_put_down_to_the_disk(
    tmp_path, grid, all_is_large, is_large
):
    if is_large:
        all_is_large()
    wide = grid.isel(lat=np.arange(60) % 6) * np.arange(1.0, 61)[:, None]
    wide.to_netcdf(tmp_path / "input.nc", encoding={"x": {"zlib": True}})
    zero_the_middle(tmp_path / "input.nc", 3000)
    with pytest.raises(ts.InputError, match="^input.nc: it is damaged"):
        save_array(tmp_path / "copy.nc", ts.read(tmp_path / "input.nc"))


def test_a_netcdf_file_that_is_being_written_is_in_use(tmp_path, grid):
    grid.to_netcdf(path := tmp_path / "run.nc")
    code = (
        "import netCDF4, sys; file = netCDF4.Dataset(sys.argv[1], 'a'); print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code, path], **pipes) as writer:
        writer.stdout.readline()
        with pytest.raises(ts.InputError, match="^run.nc: it is in use"):
            ts.read(path)
        writer.communicate(b"\n")
    assert_array_equal(ts.read(path), grid.x)


def test_small_files_can_be_overwritten_once_they_are_read_or_refused(tmp_path, grid):
    paths = [tmp_path / "a.nc", tmp_path / "b.nc"]
    grid.isel(time=slice(30)).to_netcdf(paths[0])
    grid.isel(time=slice(30, None)).to_netcdf(paths[1])
    first, both = ts.read(paths[0]), ts.read(paths)
    with pytest.raises(ts.InputError, match="no variable") as refusal:
        ts.read(paths[1], variable="y")
    for path in paths:
        (grid + 1).to_netcdf(path)
    assert "b.nc" in str(refusal.value)
    assert_array_equal(first, grid.x[:30])
    assert_array_equal(both, grid.x)


def test_a_large_file_that_is_cut_short_after_it_was_opened(tmp_path, grid, all_is_large):
    all_is_large()
    grid.to_netcdf(path := tmp_path / "a.nc", format="NETCDF3_CLASSIC")
    data = ts.read(path)
    os.truncate(path, 2000)
    with pytest.raises(ts.InputError, match="^a.nc: it has changed"):
        data.load()


@pytest.mark.filterwarnings("ignore:Duplicate dimension")
def test_a_matrix_beside_the_data_does_no_harm(tmp_path, grid):
    grid.to_netcdf(path := tmp_path / "a.nc")
    with netCDF4.Dataset(path, "a") as file:
        file.createVariable("covariance", "f4", ("lat", "lat"))
    assert_array_equal(ts.read(path), grid.x)


def with_times(path, times, units, calendar):
    attrs = {"units": units, "calendar": calendar}
    xr.Dataset({"x": ("time", [1.0, 2, 3])}, {"time": ("time", times, attrs)}).to_netcdf(path)
    return path


def test_a_model_calendar_from_the_year_zero(tmp_path):
    path = with_times(tmp_path / "a.nc", [1491.0, 1519, 1550], "days since 0000-00-00", "365_days")
    data = ts.read(path)
    assert [str(time)[:10] for time in data.time.values] == [f"0004-0{m}-01" for m in (2, 3, 4)]
    assert data.time.dt.calendar == "noleap" and "1 January" in data.notes


def test_the_months_of_a_climate_model(shared):
    times = ts.read(shared / "data/netcdf/b003_TS_200-299.nc").time
    assert_array_equal(12 * times.dt.year + times.dt.month, 16 * 12 + 10 + np.arange(100))


@pytest.mark.parametrize(
    ("times", "units", "calendar", "cause"),
    [
        ([0.0, 1, 2], "days since 2000-01-01", "martian", "unknown calendar 'martian'"),
        ([0.0, 1, 2], "days since launch", "standard", "Correct their attribute `units`"),
        ([0.0, 1, 9.97e36], "days since 2000-01-01", "standard", "times have no value"),
    ],
)
def test_times_that_are_no_dates_have_a_cause_of_their_own(tmp_path, times, units, calendar, cause):
    with pytest.raises(ts.InputError, match=f"^a.nc: .*{cause}"):
        ts.read(with_times(tmp_path / "a.nc", times, units, calendar))


@pytest.mark.parametrize("name", ["a.xlsx", "a.zip", "a.gz", "a.parquet", "a.nc", "a.nc.gz"])
def test_a_file_that_is_cut_short_or_has_a_hole(tmp_path, rng, name):
    table = pd.DataFrame({"year": np.arange(1500, 2000), "y": rng.normal(size=500)})
    path = tmp_path / name
    if ".nc" in name:
        table.rename(columns={"year": "time"}).set_index("time").to_xarray().to_netcdf(
            path, format="NETCDF3_CLASSIC", engine="netcdf4"
        )
        if name.endswith(".gz"):
            path.write_bytes(gzip.compress(path.read_bytes()))
    elif name == "a.parquet":
        table.to_parquet(path, write_page_checksum=True)
    else:
        (table.to_excel if name == "a.xlsx" else table.to_csv)(path, index=False)
    whole = path.read_bytes()
    zero_the_middle(path, 200)
    holed = [] if name == "a.nc" else [path.read_bytes()]  # The classic format has no checksums.
    for content in (whole[:30], whole[:-30], *holed):
        path.write_bytes(content)
        with pytest.raises(ts.InputError, match=f"^{name}: .*(damaged|cut short)"):
            ts.read(path)


def test_a_far_off_note_does_not_widen_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in [("year", "y"), *((1950 + k, k % 7) for k in range(50))]:
        book.active.append(row)
    book.active["XFD1"] = "checked"
    book.save(path := tmp_path / "book.xlsx")
    rows = sheet_rows(Source(path))
    assert rows[0].cells[-1] == "checked" and len(rows[0].cells) < 50
    assert_array_equal(ts.read(path, variable="y"), np.arange(50) % 7)


@pytest.mark.parametrize(("value", "count"), [(1.5, 200_000), ("a long label" * 100, 1000)])
def test_a_parquet_file_counts_by_its_unpacked_size(tmp_path, monkeypatch, value, count):
    monkeypatch.setattr(limits, "TABLE_BYTES", 1_000_000)
    parquet.write_table(pa.table({"y": pa.repeat(value, count)}), path := tmp_path / "a.parquet")
    assert path.stat().st_size < 20_000
    with pytest.raises(ts.InputError, match="^a.parquet: it unpacks to . MB, and the limit"):
        ts.read(path)


@pytest.mark.parametrize("dim", ["time", "station"])
def test_a_declared_size_is_refused_before_it_is_read(tmp_path, dim):
    """No machine could hold these values, so reading them first would raise another error."""
    with netCDF4.Dataset(path := tmp_path / "huge.nc", "w") as file:
        for name in ("time", "station"):
            file.createDimension(name, 10**13 if name == dim else 3)
            file.createVariable(name, "f8", (name,), chunksizes=(3,))
        file.createVariable("x", "f4", ("time", "station"), chunksizes=(3, 3))
    with pytest.raises(ts.InputError, match="^huge.nc: Too many .*, and the limit is"):
        ts.read(path)


def test_the_limit_on_time_steps_holds_for_arrays(monkeypatch):
    with pytest.raises(ts.InputError, match="time axis: 10,000,000,000,000, and the limit is 5,0"):
        ts.rank_test(np.broadcast_to(0.0, 10**13))
    monkeypatch.setattr(limits, "TIME_STEPS", 47)
    hourly = pd.Series(np.arange(48.0), pd.date_range("2000", periods=48, freq="h"))
    with pytest.raises(ts.InputError, match="time axis: 48, and the limit is 47.*`resample`"):
        ts.rank_test(hourly)
    assert_array_equal(ts.prepare(hourly, resample="day"), [11.5, 35.5])


def test_listed_centres_count_towards_the_limit_of_a_grid():
    with pytest.raises(ts.InputError, match="grid points: 100,000,000.*List fewer `centres`"):
        build_grid(100_000, tuple(range(2, 1002)), tuple(range(1, 100_001)))
