"""`trendscope inspect` shows the first rows as they are written, and as they were read."""

import pytest
import xarray as xr

import trendscope as ts
from trendscope.pipeline.cli import main

#: The text, and some of the lines that are shown for it.
TABLES = {
    "wide": (
        "Roof\nday;a;b\n14.02.2020;1,5;7\n13.02.2020;2,5;\n",
        ["2 day;a;b", "3 14.02.2020;1,5;7 -> 2020-02-14: a = 1.5, b = 7"],
    ),
    "long": (
        "year,site,x\n2001,S,1\n2001,N,2\n2002,S,3\n2002,N,4\n",
        ["2 2001,S,1 -> 2001 S: 1", "5 2002,N,4 -> 2002 N: 4"],
    ),
    "years across": (
        "site,2001,2002,2003\nS,1,2,3\nN,4,5,6\n",
        ["3 N,4,5,6 -> 2001 N: 4; 2002 N: 5; 2003 N: 6"],
    ),
}


@pytest.mark.parametrize(("text", "expected"), TABLES.values(), ids=TABLES)
def test_each_line_stands_beside_its_values(tmp_path, capsys, text, expected):
    (tmp_path / "table").write_text(text)
    assert main(["inspect", str(tmp_path / "table")]) == 0
    shown = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert set(expected) <= set(shown), shown


def test_the_first_rows_do_not_keep_an_array_from_being_saved(tmp_path):
    (tmp_path / "table").write_text(TABLES["long"][0])
    data = ts.read(tmp_path / "table")
    data.to_netcdf(tmp_path / "copy.nc")
    xr.testing.assert_equal(xr.load_dataarray(tmp_path / "copy.nc"), data)
