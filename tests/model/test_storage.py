import errno
import os

import numpy as np
import pytest

from pow_core import InputError
from pow_core.storage import load_record, save_record, write_text

ARRAYS = {"x": np.arange(40.0)}


def test_a_failed_write_keeps_the_old_file_and_leaves_no_draft(tmp_path, monkeypatch):
    target = tmp_path / "table.csv"
    write_text(target, "old")

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space left.*table\.csv"):
        write_text(target, "new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_no_truncation_or_flipped_byte_changes_a_record_silently(tmp_path):
    path = tmp_path / "record.npz"
    save_record(path, "demo", 1, {"seed": 7}, ARRAYS)
    whole = path.read_bytes()
    flips = [whole[:i] + bytes([whole[i] ^ 0x55]) + whole[i + 1 :] for i in range(len(whole))]
    refused = 0
    for damaged in [whole[:i] for i in range(0, len(whole), 7)] + flips:
        path.write_bytes(damaged)
        try:
            record = load_record(path, "demo", 1)
        except InputError as error:
            assert "record.npz" in str(error)
            refused += 1
        else:  # the byte was one that zip archives do not use
            assert record.meta == {"seed": 7}
            assert np.array_equal(record.arrays["x"], ARRAYS["x"])
    assert refused > len(whole) / 2


def test_another_kind_or_a_later_version_is_refused(tmp_path):
    save_record(tmp_path / "r.npz", "demo", 2, {}, ARRAYS)
    with pytest.raises(InputError, match="is a pow-core demo file, not a run file"):
        load_record(tmp_path / "r.npz", "run", 2)
    with pytest.raises(InputError, match="upgrade"):
        load_record(tmp_path / "r.npz", "demo", 1)


def test_a_pickle_is_never_loaded(tmp_path):
    np.savez(tmp_path / "r.npz", __header__=np.array([{"format": "demo"}], dtype=object))
    with pytest.raises(InputError, match="allow_pickle"):
        load_record(tmp_path / "r.npz", "demo", 1)
