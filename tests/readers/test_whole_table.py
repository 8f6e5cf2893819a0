"""Layouts of loggers and statistics offices, which only the whole table makes clear."""

import calendar

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import trendscope as ts
from trendscope.core.arrays import notes_of, unit_of

N = 18
A, B = 3 + np.arange(N) / 4, 70.0 - np.arange(N)
DAYS = pd.date_range("2012-08-20", periods=N)
HOURS = pd.date_range("2018-02-03", periods=N, freq="4h")
MONTHS = pd.date_range("2008-01", periods=N, freq="MS")
BOTH = {"a": A, "b": B}


def rows(pattern, times):
    """Fill in the pattern for each time `t`, with its values `a` and `b` and its number `n`."""
    lines = (
        pattern.format(t=t, a=a, b=b, n=n, month=calendar.month_name[t.month])
        for n, (t, a, b) in enumerate(zip(times, A, B, strict=True), 1)
    )
    return "\n".join(lines) + "\n"


@pytest.fixture
def read(tmp_path):
    def read_text(text, **options):
        (tmp_path / "table").write_text(text, encoding="utf-8")
        return ts.read(tmp_path / "table", **options)

    return read_text


def by_name(data):
    if data.ndim == 1:
        return {data.name: data.values}
    return {name: data.sel(series=name).values for name in data["series"].values}


#: What stands above the rows, the pattern of a row, the times, and the series.
LAYOUTS = {
    "a number sign heads the row numbers": (
        '"Plot Title: Cellar"\n"#","Date Time, GMT+01:00","a, °C (S/N: 7)","b, % (S/N: 7)"\n',
        "{n},{t:%m/%d/%y %I:%M:%S %p},{a},{b}",
        HOURS,
        BOTH,
    ),
    "more delimiters in the rows than in the header": (
        "Well,Datum,a,b,Note,\n",
        "P7,{t:%d-%m-%Y},{a},{b},,,",
        DAYS,
        BOTH,
    ),
    "the header lacks the name of the dates": ("a,b\n", "{t:%Y-%m-%d},{a},{b}", DAYS, BOTH),
    "more names than cells": (
        "Site Year Month Day a b Flag ManualFlag\n",
        "ABC {t:%Y %m %d} {a} {b} K",
        DAYS,
        BOTH,
    ),
    "two names over a date and its time": (
        "Site Date Time a b\n",
        "ABC {t:%m/%d/%Y %I:%M %p} {a} {b}",
        HOURS,
        BOTH,
    ),
    "names, units and statistics": (
        "TOA5,Roof,CR6,9,OS\nTIMESTAMP,RECORD,a,b\nTS,RN,Deg C,mm\n,,Avg,Tot\n",
        "{t:%Y-%m-%d %H:%M:%S},{n},{a},{b}",
        HOURS,
        BOTH,
    ),
    "flags under the heading of their values": (
        ",港,港,港,港\n年月日,風速(m/s),風速(m/s),湿度(％),湿度(％)\n,,品質情報,,品質情報\n",
        "{t:%Y/%m/%d},{a},8,{b},8",
        DAYS,
        {"風速": A, "湿度": B},
    ),
    "the year first, in two digits": ("Time,a,b\n", "{t:%y.%m.%d %H:%M},{a},{b}", HOURS, BOTH),
    "an hour with its zone": ("Data;Hora UTC;a\n", "{t:%Y/%m/%d;%H%M} UTC;{a}", HOURS, {"a": A}),
    "months by name": ("Wages;;;\n;;a;b\n", "{t:%Y};{month};{a};{b}", MONTHS, BOTH),
    "values that are called Index": (
        ";;Index;b\n",
        "{t:%Y};{month};{a};{b}",
        MONTHS,
        {"Index": A, "b": B},
    ),
    "a date and a time in digits": ("date time a b\n", "{t:%y%m%d %H%M%S} {a} {b}", HOURS, BOTH),
    "the same without a header": ("", "{t:%Y%m%d %H%M} {a}", HOURS, {"column 3": A}),
    "the same in one cell": ("time,a,b\n", "{t:%Y%m%d:%H%M},{a},{b}", HOURS, BOTH),
    "parts by their initials": ("Year,m,d,Time,a,b\n", "{t:%Y,%m,%d,%H:%M},{a},{b}", HOURS, BOTH),
    "a decimal year beside the parts": (
        "Year yyyy mm dd a b\n",
        "2012.6{n:02d} {t:%Y %m %d} {a} {b}",
        DAYS,
        BOTH,
    ),
    "blocks of metadata": (
        "Namn;Nummer\nVik;4\n\nFrån;Till;Höjd;Lat;Lon\n2018-01-01;2019-01-01;3.0;60.5;17.5\n\n"
        "Datum;Tid (UTC);a;Kvalitet\n",
        "{t:%Y-%m-%d;%H:%M:%S};{a};G",
        HOURS,
        {"a": A},
    ),
    "metadata with dates where the table has its own": (
        "From:,01-01-1900,to:,05-05-2020\nMade:,05-05-2020\n\nWell,Peildatum,a,b,Note\n",
        "P7,{t:%d-%m-%Y},{a},{b},",
        DAYS,
        BOTH,
    ),
    "facts on each series": (
        "Libellé;a;b\nid;0123;0124\nMise à jour;05/04/2023;05/04/2023\nPériode;;\n",
        "{t:%Y-%m};{a};{b}",
        MONTHS,
        BOTH,
    ),
    "a closed section names no columns": (
        "[Details]\nKind,Calendar year,Jan\n[End]\n[Values]\n",
        "{t:%d %b %Y},  {a},  {b}",
        DAYS,
        {"column 2": A, "column 3": B},
    ),
    "a date with two spaces before its AM": (
        "Date Time,a,b\n",
        "{t:%m/%d/%Y %I:%M:%S  %p},{a},{b}",
        HOURS,
        BOTH,
    ),
    "the time of day is headed by its zone": (
        "Year,DOY,MST,a,b\n",
        "{t:%Y},{t:%j},{t.hour}00,{a},{b}",
        HOURS,
        BOTH,
    ),
    "day of the year and time of day, without a header": (
        "",
        "{t:%Y},{t:%j},{t.hour}00,{a},{b}",
        HOURS + pd.Timedelta(days=100),
        {"column 4": A, "column 5": B},
    ),
    "months after a full stop": ("Period,a,b\n", "{t:%Y.%m},{a},{b}", MONTHS, BOTH),
    "Dutch periods": ("Perioden;a;b\n", "{t:%Y}MM{t:%m};{a};{b}", MONTHS, BOTH),
    "messages between the rows": (
        "No,Time,a,b\n",
        "{n},{t:%Y-%m-%d},{a},{b}\n<Clock checked, {n} s late>",
        DAYS,
        BOTH,
    ),
    "a title that ends in a date, above a header with more names than most rows": (
        "Logger 7 (V2, Jan 12 2016)\nNo,Time,#1,#2,#Battery\n",
        "{n},{t:%Y-%m-%d},{a},{b}",
        DAYS,
        {"#1": A, "#2": B},
    ),
    "a zone in brackets is no name, although the header has names to spare": (
        "Date Time (UTC) a b Flag Remarks\n",
        "{t:%Y-%m-%d %H:%M:%S} {a} {b}",
        HOURS,
        BOTH,
    ),
    "row numbers at the end": ("date,a,b,#\n", "{t:%Y-%m-%d},{a},{b},{n}.0", DAYS, BOTH),
    "values with flags": ("date\ta\tb\n", "{t:%Y-%m-%d}\t{a} ep\t{b} b", DAYS, BOTH),
}


@pytest.mark.parametrize(("above", "pattern", "times", "series"), LAYOUTS.values(), ids=LAYOUTS)
def test_a_layout_reads_with_its_names_times_and_values(read, above, pattern, times, series):
    data = read(above + rows(pattern, times))
    assert_array_equal(data["time"], times)
    np.testing.assert_equal(by_name(data), series)


@pytest.mark.parametrize(
    ("layout", "units"),
    [
        ("a number sign heads the row numbers", ["°C", "%"]),
        ("names, units and statistics", ["Deg C", "mm"]),
        ("flags under the heading of their values", ["m/s", "%"]),
    ],
)
def test_a_variable_has_its_own_values_and_unit(read, layout, units):
    above, pattern, times, series = LAYOUTS[layout]
    for (name, values), unit in zip(series.items(), units, strict=True):
        data = read(above + rows(pattern, times), variable=name)
        assert_array_equal(data, values)
        assert unit_of(data) == unit


def test_cells_left_off_the_end_are_gaps_even_in_the_first_row(read):
    lines = rows("{n},{t:%Y-%m-%d},{a},{b}", DAYS).splitlines()
    lines[::5] = [line.rpartition(",")[0] for line in lines[::5]]
    data = read("\n".join(["#,date,a,b", *lines, ""]))
    np.testing.assert_equal(by_name(data), {"a": A, "b": np.where(np.arange(N) % 5, B, np.nan)})


def test_cells_left_out_of_the_middle_are_refused_until_they_are_marked(read):
    lines = rows("{t:%Y-%m-%d},{a},{b}", DAYS).splitlines()
    lines[3::5] = [f"{line[:10]},NA,{line.rpartition(',')[2]}" for line in lines[3::5]]
    text = "\n".join(["date,a,b", *lines, ""])
    with pytest.raises(ts.InputError, match=r"line 5: the row has 2 cells.*Write NA"):
        read(text.replace("NA,", ""))
    assert_array_equal(read(text, variable="b"), B)


def test_a_header_that_does_not_match_is_refused_until_a_column_is_chosen(read):
    body = rows("{t:%Y-%m-%d},{a},{b},{n}.5", DAYS)
    with pytest.raises(ts.InputError, match=r"cannot be matched.*`variable: column 4`"):
        read("date,a,b\n" + body)
    assert_array_equal(read("date,a,b\n" + body, variable="column 4"), np.arange(N) + 1.5)
    assert_array_equal(read("date,a,b,c\n" + body, variable="b"), B)


def test_a_second_header_is_refused_until_the_file_is_split(read, tmp_path):
    first = "date,a\n" + rows("{t:%Y-%m-%d},{a}", DAYS)
    second = "date,a,b\n" + rows("{t:%Y-%m-%d},{a},{b}", DAYS + pd.Timedelta(days=N))
    with pytest.raises(ts.InputError, match="a second header.*Split the file.*`combine: time`"):
        read(first + "".join(second.splitlines(keepends=True)[:4]))
    paths = [tmp_path / "first", tmp_path / "second"]
    for path, text in zip(paths, (first, second), strict=True):
        path.write_text(text)
    assert_array_equal(ts.read(paths, variable="a", combine="time"), np.tile(A, 2))


def test_each_date_format_that_is_offered_gives_its_own_axis(read):
    text = "date,a\n" + "".join(f"15.03.{k},{k}\n" for k in range(13, 21))
    with pytest.raises(ts.InputError, match="`date_format` to '%d.%m.%y' or '%y.%m.%d'"):
        read(text)
    years = pd.to_datetime([f"20{k}-03-15" for k in range(13, 21)])
    assert_array_equal(read(text, date_format="%d.%m.%y")["time"], years)
    days = pd.date_range("2015-03-13", "2015-03-20")
    assert_array_equal(read(text, date_format="%y.%m.%d")["time"], days)


def test_a_date_format_can_span_the_date_and_the_time_of_day(read):
    text = "date time a\n" + rows("{t:%d%m%y %H%M%S} {a}", HOURS)
    for form in ("%d%m%y", "%d%m%y %H%M%S"):
        assert_array_equal(read(text, date_format=form)["time"], HOURS)


def test_an_unreadable_time_asks_for_its_format(read):
    text = "time,a\n" + rows("{t:%Yd%jh%H},{a}", HOURS)
    with pytest.raises(ts.InputError, match="Set the option `date_format`") as refusal:
        read(text)
    assert "`missing`" not in str(refusal.value)
    assert_array_equal(read(text, date_format="%Yd%jh%H")["time"], HOURS)


def test_an_unreadable_time_of_day_is_no_label(read):
    text = "Date,Time,a\n" + rows("{t:%Y-%m-%d,%I:%M %p},{a}", HOURS)
    with pytest.raises(ts.InputError, match="is no time of day.*6:30 PM"):
        read(text.replace("AM", "dop.").replace("PM", "odp."))
    assert_array_equal(read(text)["time"], HOURS)


def test_a_label_that_could_be_an_hour_is_refused_and_both_remedies_work(read):
    hours = pd.date_range("2018-02-20", periods=48, freq="h")
    text = "slot,date,a\n" + "".join(f"{t.hour},{t:%Y-%m-%d},{k}.5\n" for k, t in enumerate(hours))
    with pytest.raises(ts.InputError, match=r"`time_column: \[date, slot\]`.*series_column: slot"):
        read(text)
    assert_array_equal(read(text, time_column=["date", "slot"])["time"], hours)
    by_slot = read(text, series_column="slot")
    assert_array_equal(by_slot, np.arange(48).reshape(2, 24) + 0.5)


def test_a_second_missing_code_is_named_once_the_first_is(read):
    text = "date,a,b\n" + rows("{t:%Y-%m-%d},{a},{b}", DAYS)
    text = text.replace(",4.0,", ",99999.999,").replace(",60.0", ",-999")
    with pytest.raises(ts.InputError, match=r"`missing: \[-999, 99999.999\]`"):
        read(text, missing=[-999])
    expected = {"a": np.where(A == 4, np.nan, A), "b": np.where(B == 60, np.nan, B)}
    np.testing.assert_equal(by_name(read(text, missing=[-999, 99999.999])), expected)
    assert read(text, missing=[]).max() == 99999.999


FREQUENCIES = (
    "Title,Output\nUnit,%\nRelease date,03-02-2010\n2008,101\n2009,102\n"
    + "".join(f"2008 Q{k},20{k}\n" for k in range(1, 5))
    + rows("{t:%Y %b},{a}", MONTHS).upper()
)


@pytest.mark.parametrize(
    ("choice", "values"),
    [(None, A), ("month", A), ("quarter", [201, 202, 203, 204]), ("year", [101, 102])],
)
def test_one_of_several_frequencies_is_read(read, choice, values):
    data = read(FREQUENCIES, date_format=choice)
    assert_array_equal(data, values)
    assert (data.name, unit_of(data), data["time"].values[0]) == ("Output", "%", MONTHS[0])
    assert any("also has values by" in note for note in notes_of(data))


def test_a_frequency_that_the_file_lacks_is_refused(read):
    with pytest.raises(ts.InputError, match="no times by week.*year, quarter, month"):
        read(FREQUENCIES, date_format="week")
    with pytest.raises(ts.InputError, match="nothing to choose. Remove the option"):
        read("date,a\n" + rows("{t:%Y-%m-%d},{a}", DAYS), date_format="month")


def test_a_change_of_frequency_is_refused_until_a_part_is_chosen(read):
    text = "period,a\n2005,1\n2006,2\n2007,3\n" + rows("{t:%Y-%m},{a}", MONTHS)
    with pytest.raises(ts.InputError, match="changes its frequency.*year, month"):
        read(text)
    assert_array_equal(read(text, date_format="year"), [1, 2, 3])
    assert_array_equal(read(text, date_format="month"), A)


def test_an_unknown_week_is_left_out_with_a_note(read):
    data = read("a,geo\t2021W99\t2021W03\t2021W02\t2021W01\nT,X\t:\t3 p\t2\t1\nT,Y\t9\t6\t5 e\t4\n")
    assert_array_equal(data["time"], pd.date_range("2021-01-04", periods=3, freq="7D"))
    np.testing.assert_equal(by_name(data), {"T,X": [1, 2, 3], "T,Y": [4, 5, 6]})
    assert any("2021W99" in note for note in notes_of(data))


def test_the_rows_for_a_whole_year_are_no_month(read):
    data = read("year,period,a\n" + rows("{t:%Y,M%m},{a}", MONTHS) + "2008,M13,50\n")
    assert_array_equal(data, A)


def test_the_year_is_found_among_months_in_alphabetical_order(read):
    months = sorted(range(1, 13), key=calendar.month_abbr.__getitem__)
    text = ",".join(["Annual", *(calendar.month_abbr[m] for m in months), "Year"]) + "\n"
    for k in range(3):
        text += ",".join(map(str, [1800 + k, *(12 * k + m for m in months), 1971 + k])) + "\n"
    data = read(text)
    assert_array_equal(data["time"], pd.date_range("1971-01", periods=36, freq="MS"))
    assert_array_equal(data, np.arange(1, 37))


@pytest.mark.parametrize(
    ("heading", "labels"),
    [("level", ["50", "200", "850", "1000"]), ("age", ["<1", "1-4", "5-14", "15-64", "all"])],
)
def test_numeric_labels_sort_as_numbers(read, heading, labels):
    lines = [
        f"{year},{x},{labels.index(x)}.5" for year in (2001, 2002, 2003) for x in sorted(labels)
    ]
    data = read("\n".join([f"year,{heading},value", *lines, ""]))
    assert list(data["series"].values) == labels
    assert_array_equal(data[0], np.arange(len(labels)) + 0.5)


def test_a_dash_is_zero_only_in_a_table_from_genesis(read):
    text = ";;a\n" + rows("{t:%Y};{month};{a}", MONTHS).replace(";3.0", ";-")
    credit = "(C)opyright Statistisches Bundesamt\n"
    assert read(text + credit)[0] == 0
    assert np.isnan(read(text)[0])
    assert np.isnan(read(text + credit, missing=["-"])[0])


def test_rain_of_minus_one_is_none_in_a_table_from_fmi(read):
    header = "Year,m,d,Time,Time zone,Precipitation amount (mm),Air temperature (degC)\n"
    data = read(header + rows("{t:%Y,%m,%d},00:00,UTC,-1,-1", DAYS))
    assert_array_equal(data, np.tile([0, -1], (N, 1)))


@pytest.mark.parametrize("form", ["{}/{:02}", "{}-{:02}", "{}–{:02}", "{}/20{:02}"])
@pytest.mark.parametrize("count", [8, N])
def test_split_years_are_neither_months_nor_weeks(read, form, count):
    lines = [f"{form.format(2001 + k, k + 2)},{A[k]}\n" for k in range(count)]
    data = read("Year,admissions\n" + "".join(lines))
    assert_array_equal(data["time"], pd.date_range("2001", periods=count, freq="YS"))
    assert_array_equal(data, A[:count])


@pytest.mark.parametrize("per_second", [1, 1000])
def test_unix_times(read, per_second):
    lines = "".join(
        f"{int(t.timestamp()) * per_second},{a}\n" for t, a in zip(HOURS, A, strict=True)
    )
    assert_array_equal(read("timestamp,a\n" + lines)["time"], HOURS)
    assert_array_equal(read("t,a\n" + lines, date_format="unix")["time"], HOURS)


def test_the_column_called_value_is_chosen_among_an_offices_codes(read):
    text = rows("{t:%Y-%m},North,17,{a},1\n{t:%Y-%m},South,17,{b},1", MONTHS)
    data = read("REF_DATE,GEO,UOM_ID,VALUE,DECIMALS\n" + text)
    np.testing.assert_equal(by_name(data), {"North": A, "South": B})


def test_a_code_that_is_a_value_in_another_column_gets_a_caution(read):
    text = "date,height,direction\n" + rows("{t:%Y-%m-%d},{a},{n}1", DAYS).replace(",4.0,", ",91,")
    (caution,) = [note for note in notes_of(read(text, missing=[91])) if "Caution" in note]
    assert "91 lies among the values of column 'direction'" in caution
