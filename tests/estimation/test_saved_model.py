import json
import os
import pickle
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from optimal_pairs.estimation import PairModel
from optimal_pairs.feeds import PairsError
from optimal_pairs.stored import write_document

# A file as the first release wrote it. Every later release must read it.
FORMAT_1 = """{"product": "optimal-pairs", "kind": "model", "format": 1, "payload": {"mu1": 0.2, "mu2": 0.08,
"sigma1": 0.4, "sigma2": 0.45, "delta1": -0.1, "delta2": 0.1, "theta1": -0.2, "theta2": -0.15, "rho": 0.5, "a": -0.01,
"b": -0.01, "beta": -0.6}, "sha256": "784c08bea7254faa9b13efa6636129d353b9537c4b9d0ff6b1eea4d1816177f1"}"""


@pytest.fixture
def saved(model, tmp_path):
    model.save(tmp_path / "model.json")
    return tmp_path / "model.json"


@given(value=st.floats(allow_nan=False, allow_infinity=False))
def test_any_number_reads_back_exactly(model, tmp_path_factory, value):
    path = tmp_path_factory.getbasetemp() / "any-number.json"
    replace(model, beta=value).save(path)
    assert PairModel.load(str(path)) == replace(model, beta=value)


def test_the_first_format_still_loads(tmp_path):
    (tmp_path / "old.json").write_text(FORMAT_1)
    old = PairModel.load(tmp_path / "old.json")
    assert (old.sigma2, old.theta1, old.beta) == (0.45, -0.2, -0.6)


def test_other_line_ends_and_a_byte_order_mark_do_no_harm(model, saved):
    saved.write_bytes(saved.read_text().replace("\n", "\r\n").encode("utf-8-sig"))
    assert PairModel.load(saved) == model


def test_a_file_cut_short_anywhere_is_refused(saved):
    whole = saved.read_bytes().rstrip()
    for length in range(len(whole)):
        saved.write_bytes(whole[:length])
        with pytest.raises(PairsError, match="damaged"):
            PairModel.load(saved)


def test_a_changed_digit_is_refused(saved):
    saved.write_text(saved.read_text().replace('"rho": 0.6', '"rho": 0.8'))
    with pytest.raises(PairsError, match="checksum"):
        PairModel.load(saved)


@pytest.mark.parametrize(
    "content", [b"[]", b"{}", b"date,close\n", b"[" * 100_000, pickle.dumps({"rho": 0.5})], ids=len
)
def test_someone_elses_file_is_neither_read_nor_replaced(model, tmp_path, content):
    path = tmp_path / "theirs"
    path.write_bytes(content)
    with pytest.raises(PairsError, match="not a file that optimal-pairs saved"):
        PairModel.load(path)
    with pytest.raises(PairsError, match="choose another name"):
        model.save(path)
    assert path.read_bytes() == content


def test_a_newer_file_is_neither_read_nor_replaced(model, saved):
    saved.write_text(json.dumps({**json.loads(saved.read_text()), "format": 2}))
    with pytest.raises(PairsError, match=r"format 2.*Upgrade"):
        PairModel.load(saved)
    with pytest.raises(PairsError, match="choose another name"):
        model.save(saved)


def test_a_saved_policy_is_not_taken_for_a_model(tmp_path):
    write_document(tmp_path / "grid.json", "policy", 1, {})
    with pytest.raises(PairsError, match="holds a policy, not a model"):
        PairModel.load(tmp_path / "grid.json")


def test_a_missing_file_or_folder_is_named(model, tmp_path):
    with pytest.raises(PairsError, match=r"Cannot read .*absent"):
        PairModel.load(tmp_path / "absent")
    with pytest.raises(PairsError, match=r"Cannot write .*absent"):
        model.save(tmp_path / "absent" / "model.json")


def test_a_full_disk_leaves_the_old_model_and_no_litter(model, saved, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(PairsError, match="No space left"):
        replace(model, rho=0).save(saved)
    assert PairModel.load(saved) == model
    assert list(saved.parent.iterdir()) == [saved]
