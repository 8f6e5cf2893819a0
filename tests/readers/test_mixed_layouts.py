"""A table in any mixture of layouts reads back with its names, times and values, or is refused."""

import numpy as np
from mixed_layouts import random_table, read_with_remedies
from numpy.testing import assert_array_equal

import trendscope as ts

N_TABLES = 300


def test_a_table_in_a_mixture_of_layouts_reads_back_or_is_refused(tmp_path):
    refusals = []
    for seed in range(N_TABLES):
        table = random_table(np.random.default_rng(seed))
        (tmp_path / "table").write_bytes(table.content)
        try:
            data = read_with_remedies(tmp_path / "table", table)
        except ts.InputError as error:
            refusals.append(f"{error}\n{table.text}")
            continue
        names = list(data["series"].values) if data.ndim > 1 else [data.name]
        assert names == table.names, table.text
        assert_array_equal(data["time"], table.times, table.text)
        assert_array_equal(data.values.reshape(len(data), -1), table.values, table.text)
    assert len(refusals) < 0.02 * N_TABLES, refusals[0]
