import csv
import io
import math
from pathlib import Path

import numpy as np
import pytest

from pow_core import IndexResult, InputError
from pow_core.files.indices import read_indices, write_indices
from pow_core.files.tables import csv_text
from pow_core.planning.result import PassiveInterval

FORMATS = Path(__file__).parents[1] / "formats"
NAMES = ["=1+1", "+a", "-a", "@a", "'=a", "'a", "-1", "NA", "01", 'a,"b"', "a\rb", "é/$_", "#1"]


def test_cells():
    row = [
        0.1 + 0.2,
        np.float64(-1e-300),
        np.int64(3),
        None,
        math.nan,
        np.True_,
        "-1",
        "=A1",
        "\tx",
    ]
    (_, cells) = csv.reader(io.StringIO(csv_text(["a"] * len(row), [row])))
    assert cells == ["0.30000000000000004", "-1e-300", "3", "", "", "true", "-1", "'=A1", "'\tx"]


@pytest.mark.parametrize("suffix", ["csv", "json"])
def test_index_tables_give_back_names_and_bits(tmp_path, suffix):
    values = np.random.default_rng(0).normal(size=len(NAMES))
    gaps = {name: (PassiveInterval(0, -9.0, -8.0),) if name == "NA" else () for name in NAMES}
    results = {name: (NAMES, IndexResult(values, gaps[name], np.zeros((1, 2)))) for name in NAMES}
    write_indices(tmp_path / f"i.{suffix}", results, {"discount": 0.9})
    stored = read_indices(tmp_path / f"i.{suffix}")
    assert list(stored) == NAMES
    for name, index in stored.items():
        assert (list(index.states), index.indices.tolist()) == (NAMES, values.tolist())
        assert index.indexable == (name != "NA")


@pytest.mark.parametrize(("suffix", "old"), [("csv", ",1\n"), ("json", '"version": 1')])
def test_index_tables_of_version_1_stay_readable_and_later_ones_are_refused(tmp_path, suffix, old):
    sample = FORMATS / f"indices-1.{suffix}"
    index = read_indices(sample)["link"]
    assert (index.states, index.indices.tolist()) == (("bad", "good"), [-0.25, 1.5])
    (tmp_path / sample.name).write_text(sample.read_text().replace(old, old.replace("1", "2")))
    with pytest.raises(InputError, match="newer pow-core"):
        read_indices(tmp_path / sample.name)
