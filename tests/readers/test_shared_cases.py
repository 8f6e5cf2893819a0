"""The shared small inputs in the layouts of real providers, with their stated answers."""

import numpy as np
import pytest

import trendscope as ts

#: The series, the first time, the number of times, and the lowest and highest value.
ANSWERS = {
    "hobo_hash_header.csv": ("Temp", "2021-06-17", 12, 15, 17.75),
    "dino_shifted_names.csv": ("Diepte", "2001-01-14", 14, 200, 213),
    "hobo_year_first.csv": ("Temp", "2021-05-06", 24, 15, 20.75),
    "inmet_hour_utc.csv": ("TEMPERATURA", "2020-03-01", 16, 20.5, 35.5),
    "header_longer_than_rows.dat": ("co2", "2012-04-01T12", 14, 395, 398.9),
    "jma_three_headers.csv": ("平均湿度", "2019-04-01", 14, 50, 63),
    "jma_shift_jis.csv": ("平均気温", "2019-04-01", 14, 10, 13.9),
    "smhi_blocks.csv": ("Lufttemperatur", "2001-01-01", 20, -3, 6.5),
    "eurostat_week99.tsv": ("T,NR,AA", "2019-12-30", 10, 101, 110),
    "ons_three_frequencies.csv": ("An index", "2020-01-01", 24, 2, 4.3),
    "date_time_digits.dat": ("C", "2015-03-14T00:30", 12, 400, 405.5),
    "winfap.am": ("column 2", "1980-01-10", 12, 20, 31),
    "fmi_m_d_time.csv": ("Air temperature", "2015-03-01", 15, -2, 3.6),
    "decimal_year_beside_parts.txt": ("CH4", "2005-01-01T12", 12, 1850, 1861),
}


@pytest.mark.parametrize("name", ANSWERS)
def test_a_shared_case_gives_its_answer(shared, name):
    series, start, *expected = ANSWERS[name]
    data = ts.read(shared / "cases" / "07112e1" / name)
    assert data.ndim > 1 or data.name == series
    values = data.sel(series=series) if data.ndim > 1 else data
    assert data["time"].values[0] == np.datetime64(start)
    assert [len(values), values.min(), values.max()] == expected
