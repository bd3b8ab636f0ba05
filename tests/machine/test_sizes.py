"""Results, certificates and journals that are too large, or have no end."""

import os
import threading
import tracemalloc
from pathlib import Path

import pytest

import gridbound
from gridbound import _files

CASE = "pglib_opf_case3_lmbd"
posix = pytest.mark.skipif(os.name != "posix", reason="needs named pipes and devices")
readers = pytest.mark.parametrize(
    "read", [gridbound.load, lambda path: gridbound.verify(CASE, path)], ids=["load", "verify"]
)


def padded(path, size, start=b""):
    with path.open("wb") as file:
        file.write(start)
        file.truncate(size)
    return path


@readers
def test_a_large_file_is_refused_unread(tmp_path, read):
    path = padded(tmp_path / "big.json", 400 * 2**20)
    tracemalloc.start()
    try:
        with pytest.raises(gridbound.FileError) as refusal:
            read(path)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert str(refusal.value) == f"{path}: the file has 400 MiB; the limit is 128 MiB"
    assert peak < 20e6


@posix
@readers
def test_an_endless_device_is_refused_at_the_limit(read):
    with pytest.raises(gridbound.FileError, match=r"/dev/zero: .* beyond the limit of 128 MiB"):
        read(Path("/dev/zero"))


@posix
def test_a_certificate_may_come_through_a_pipe(tmp_path):
    proof, pipe = tmp_path / "proof.json", tmp_path / "pipe"
    gridbound.bound(CASE, certificate=proof)
    os.mkfifo(pipe)
    text = b" " * 200_000 + proof.read_bytes()  # more than a pipe holds at once
    threading.Thread(target=pipe.write_bytes, args=(text,), daemon=True).start()
    assert gridbound.verify(CASE, pipe).valid


def test_the_largest_public_case_has_room_twice_over():
    """Every number of pglib_opf_case78484_epigrids, as long as a double can be written."""
    result, rows = gridbound.solve(CASE), {"bus": 78_484, "branch": 126_146, "gen": 6_873}
    numbers = sum(count * len(getattr(result, table)) for table, count in rows.items())
    assert 2 * numbers * len("-1.2345678901234567e-100, ") < _files.DOCUMENT_BYTES


@pytest.mark.parametrize(
    ("size", "message"),
    [(400 * 2**20, "line 2: .* limit of 16 MiB for a line"), (5 * 2**30, "limit is 4,096 MiB")],
)
@posix
def test_a_journal_is_limited_by_line_and_in_all(tmp_path, size, message):
    header = b'{"format": "gridbound-journal", "format_version": 1}\n'
    padded(tmp_path / "a.csv.journal", size, header)
    with pytest.raises(gridbound.FileError, match=message):
        gridbound.batch(CASE, save=tmp_path / "a.csv")


def test_a_journal_may_be_larger_than_a_document(tmp_path, monkeypatch):
    monkeypatch.setattr(_files, "DOCUMENT_BYTES", 4)
    monkeypatch.setattr(_files, "LINE_BYTES", 4)
    (tmp_path / "journal").write_bytes(b"one\ntwo\ncut")
    assert list(_files.read_lines(tmp_path / "journal")) == [b"one\n", b"two\n", b"cut"]


@posix
def test_a_pipe_is_no_journal(tmp_path):
    os.mkfifo(tmp_path / "journal")
    with pytest.raises(gridbound.FileError, match="not a regular file"):
        list(_files.read_lines(tmp_path / "journal"))
