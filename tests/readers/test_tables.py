"""Tables as people save them: each form gives the clean file's values, or names what is wrong."""

import gzip
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import trendscope as ts
from trendscope.core import limits

DAYS = pd.date_range("2021-01-05", periods=20)
NORTH, ZURICH = np.arange(20) * 1.25 - 3, np.arange(20) * -0.5 + 11.75
WIDE = [
    ["date", "North", "Zürich"],
    *([f"{d:%Y-%m-%d}", f"{a}", f"{b}"] for d, a, b in zip(DAYS, NORTH, ZURICH, strict=True)),
]
LONG = [
    ["date", "station", "value"],
    *([row[0], WIDE[0][k], row[k]] for k in (1, 2) for row in WIDE[1:]),
]
ECDC = [
    [
        "dateRep",
        "day",
        "month",
        "year",
        "cases",
        "deaths",
        "countriesAndTerritories",
        "geoId",
        "countryterritoryCode",
    ],
    *(
        [
            f"{d:%d/%m/%Y}",
            str(d.day),
            str(d.month),
            str(d.year),
            str(d.day * k),
            "0",
            name,
            code[:2],
            code,
        ]
        for k, (name, code) in enumerate([("Curaçao", "CUW"), ("Namibia", "NAM")], 1)
        for d in DAYS[::-1]
    ),
]
TABLES = {
    "wide": (WIDE, np.column_stack([NORTH, ZURICH])),
    "long": (LONG, np.column_stack([NORTH, ZURICH])),
    "ecdc": (ECDC, np.outer(DAYS.day, [1, 2])),
}


def text(rows, separator=",", end="\n"):
    return "".join(separator.join(row) + end for row in rows)


def dates_as(form):
    return lambda rows: re.sub(
        r"\d{4}-\d\d-\d\d", lambda m: pd.Timestamp(m[0]).strftime(form), text(rows)
    ).encode()


FORMS = {
    "clean": lambda rows: text(rows).encode(),
    "byte-order mark": lambda rows: text(rows).encode("utf-8-sig"),
    "UTF-16": lambda rows: text(rows, "\t").encode("utf-16"),
    "Windows-1252": lambda rows: text(rows).encode("cp1252"),
    "semicolons and decimal commas": lambda rows: text(rows, ";").replace(".", ",").encode(),
    "spaces": lambda rows: text(rows, "   ").encode(),
    "CRLF": lambda rows: text(rows, end="\r\n").encode(),
    "CR": lambda rows: text(rows, end="\r").encode(),
    "title": lambda rows: ("Readings, as exported\n\n" + text(rows)).encode(),
    "empty rows and columns": lambda rows: text(
        [["", *r, ""] for r in [*rows[:4], [""] * len(rows[0]), *rows[4:]]]
    ).encode(),
    "stray spaces": lambda rows: text(rows, " , ").encode(),
    "upper case": lambda rows: text([[name.upper() for name in rows[0]], *rows[1:]]).encode(),
    "any order": lambda rows: text([rows[0], *rows[2::2], *rows[1::2]]).encode(),
    "quotes": lambda rows: text([[f'"{cell}"' for cell in row] for row in rows]).encode(),
    "gzip": lambda rows: gzip.compress(text(rows).encode()),
    "day first": dates_as("%d.%m.%Y"),
    "month first": dates_as("%m/%d/%Y"),
    "month names": dates_as("%d-%b-%Y"),
    "compact dates": dates_as("%Y%m%d"),
}


def read(tmp_path, content, **options):
    (tmp_path / "table.csv").write_bytes(
        content if isinstance(content, bytes) else content.encode()
    )
    return ts.read(tmp_path / "table.csv", **options)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("table", TABLES)
def test_each_form_gives_the_clean_values(tmp_path, table, form):
    rows, expected = TABLES[table]
    data = read(tmp_path, FORMS[form](rows))
    assert_array_equal(data, expected)
    assert_array_equal(data.time, DAYS)
    assert [name.lower() for name in data.series.values] == (
        ["cuw", "nam"] if table == "ecdc" else ["north", "zürich"]
    )


def test_a_workbook_and_its_sheets(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"Day": DAYS, "Tmax (°C)": NORTH}).to_excel(
            book, sheet_name="one", index=False, startrow=2
        )
        pd.DataFrame({"Day": DAYS, "Tmax (°C)": ZURICH}).to_excel(
            book, sheet_name="two", index=False
        )
    data = ts.read(tmp_path / "book.xlsx", sheet="two")
    assert_array_equal(data, ZURICH)
    assert data.attrs["units"] == "°C"
    assert_array_equal(ts.read(tmp_path / "book.xlsx", sheet=1).time, DAYS)
    with pytest.raises(ts.InputError, match="one, two"):
        ts.read(tmp_path / "book.xlsx", sheet="three")


def test_absent_times_and_missing_marks_are_gaps(tmp_path):
    data = read(
        tmp_path, "year,month,x\n2000,1,1\n2000,2,NA\n2000,3,\n2000,4,NaN\n2000,7,2\n2000,8,3\n"
    )
    assert_array_equal(data, [1, *[np.nan] * 5, 2, 3])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("date,x\n01/02/2020,1\n02/03/2020,2\n03/04/2020,3\n", "date_format"),
        ("date,x\n2020-01-01,1\n2020-01-02,2\n2020-01-02,3\n", "line 4.*twice"),
        ("date,x\n2020-01-01,1\n2020-01-02,broken\n2020-01-03,3\n", "line 3.*broken"),
        ("date,x,y\n2020-01-01,1,2\n2020-01-02,2,3\n2020-01-03,3", "line 4"),
        ("date,x\n<<<<<<< HEAD\n2020-01-01,1\n=======\n2020-01-01,2\n>>>>>>> b\n", "conflict"),
        ("<!DOCTYPE html><html><body>404</body></html>", "HTML|web page"),
        ("date,x\n2020-01-01,1\n2020-01-02,-999\n2020-01-03,3\n", "-999.*missing"),
        ("date,x\n2020-02-28,1\n2020-02-30,2\n", "line 3"),
        ("", "empty"),
        ("date,Москва\n2020-01-01,1\n".encode("cp1251"), "line 1.*Save it as UTF-8"),
        ("date,Zürich\n2020-01-01,1\n".encode() + b"\xe9", "line 3.*Save it as UTF-8"),
        (
            "iso_code;location;date;new_cases;x\nITA;Italy;2020-04-10;4.204;0.5\n",
            "line 2.*thousands",
        ),
        (
            "Province/State,Country/Region,Lat,Long,1/22/20,1/23/20\n,Chad,1,2,0,1\n,,,,0,1\n",
            "line 3.*no series",
        ),
    ],
)
def test_refusals_name_the_file_and_the_cause(tmp_path, content, message):
    with pytest.raises(ts.InputError, match=f"table.csv.*({message})"):
        read(tmp_path, content)


def test_options_settle_what_cannot_be_guessed(tmp_path):
    content = "x,when\n1,01/02/2020\n-999,02/02/2020\n3,03/02/2020\n"
    data = read(tmp_path, content, time_column="when", date_format="%d/%m/%Y", missing=-999)
    assert_array_equal(data, [1, np.nan, 3])
    assert str(data.time.values[-1])[:10] == "2020-02-03"
    assert read(tmp_path, content, date_format="%d/%m/%Y", missing=[])[1] == -999


def test_one_mistyped_year_is_refused_before_the_axis_is_filled(tmp_path):
    hours = pd.date_range("2020", periods=500, freq="h").strftime("%Y-%m-%d %H:%M").tolist()
    hours[100] = hours[100].replace("2020", "2920")
    with pytest.raises(ts.InputError, match="2920.*mistyped"):
        read(tmp_path, "time,x\n" + "".join(f"{hour},1\n" for hour in hours))


def test_size_limits_count_unpacked_bytes(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "TABLE_BYTES", 1_000_000)
    content = b"x\n" + b"1\n" * 600_000
    with zipfile.ZipFile(tmp_path / "packed.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("x.csv", content)
    for packed in (content, gzip.compress(content), (tmp_path / "packed.zip").read_bytes()):
        with pytest.raises(ts.InputError, match="more than 1 MB"):
            read(tmp_path, packed)


def test_a_missing_file_suggests_its_neighbour(tmp_path):
    (tmp_path / "station.csv").write_text("x\n1\n")
    with pytest.raises(ts.InputError, match="Did you mean station.csv"):
        ts.read(tmp_path / "statoin.csv")


def test_spellings_of_one_label_are_one_series(tmp_path):
    spellings = ["Zürich", "Zürich", "ZÜRICH", "Zu\u0308rich", "Zürich."]
    rows = [
        f"2020-01-0{day},{name},{day}"
        for day, spelling in enumerate(spellings, 1)
        for name in (spelling, "Bern")
    ]
    data = read(tmp_path, "date,station,x\n" + "\n".join(rows) + "\n")
    assert_array_equal(data.sel(series="Zürich"), [1, 2, 3, 4, 5])


def test_a_row_without_coordinates_is_not_taken_for_the_header(tmp_path):
    head = "Province/State,Country/Region,Lat,Long,1/22/20,1/23/20,1/24/20\n"
    assert_array_equal(
        read(tmp_path, head + ",Chad,,2,1,3,6\n,Mali,1,2,0,0,1\n"), [[1, 0], [2, 0], [3, 1]]
    )


def test_a_comment_with_a_word_for_each_column_is_no_header(tmp_path):
    rows = "".join(f"2003,{day},{day / 10},0.5\n" for day in range(100, 140))
    data = read(tmp_path, f"#Base period 1961-1990\n{rows}")
    assert_array_equal(data.time, pd.date_range("2003-04-10", periods=40))
