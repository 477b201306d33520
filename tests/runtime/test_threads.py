"""The pieces that share work among threads give what numpy, Python and gzip give on one."""

import gzip
import subprocess
import threading

import numpy as np
import pytest
from Bio import bgzf as biopython_bgzf

from gpulsh.errors import GpulshError
from gpulsh.runtime import arrays, progress, reading
from gpulsh.runtime.intervals import covered, merged
from gpulsh.runtime.jit import record
from gpulsh.runtime.text_rows import row_texts, separated
from gpulsh.runtime.texts import Texts
from gpulsh.runtime.workers import ReadAhead, run_all
from gpulsh.runtime.writing import write_text

COUNT = 200_001  # enough to be shared


@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize("kind, low, high", [(np.int64, -5, 50_000), (np.uint64, 0, 1 << 64), (np.int64, 7, 8)])
def test_sorted_values(rng, threads, kind, low, high):
    values = rng.integers(low, high, COUNT, kind)
    assert arrays.sorted_values(values, threads).tolist() == sorted(values.tolist())


@pytest.mark.parametrize("threads", [1, 3])
def test_sorted_order_keeps_ties_in_order(rng, threads):
    keys = rng.random(COUNT) < 0.1, rng.integers(-3, 3, COUNT), rng.integers(0, 1000, COUNT, np.int32)
    rows = list(zip(*(key.tolist() for key in keys)))
    assert arrays.sorted_order(*keys, threads=threads).tolist() == sorted(range(COUNT), key=rows.__getitem__)


def test_rows_are_joined_taken_and_mapped(rng):
    table = rng.integers(100, size=2 * COUNT).view(record("a b"))
    parts = np.split(table, [0, 5, 5, 90_000, COUNT])
    rows, flags = rng.integers(COUNT, size=COUNT), rng.random(COUNT) < 0.5
    assert np.array_equal(arrays.joined(parts, 3), table)
    for source in (table, table["a"]):
        assert all(np.array_equal(arrays.taken(source, which, 3), source[which]) for which in (rows, flags))
    assert np.array_equal(arrays.by_rows(np.add, table["a"], table["b"], threads=3), table["a"] + table["b"])


def test_covered_counts_base_by_base(rng):
    starts = rng.integers(5000, size=20_000)
    spans = np.stack([starts, starts + rng.integers(60, size=len(starts))], axis=1)
    intervals = merged(spans[:80])
    is_covered = np.zeros(6000, bool)
    for start, end in intervals:
        is_covered[start:end] = True
    assert covered(spans, intervals, 3).tolist() == [is_covered[start:end].sum() for start, end in spans]


def test_a_failing_task_stops_the_others():
    done = []

    def work(number):
        done.append(1 // (number - 10))

    with pytest.raises(ZeroDivisionError):
        run_all(work, iter(range(10**9)), 3)
    assert len(done) < 10**7


def test_reading_ahead_stops_at_its_room_and_passes_on_a_failure():
    made, is_full = [], threading.Event()

    def items():
        for number in range(5):
            made.append(number)
            if number == 1:
                is_full.set()
            yield bytes(1 << 20)
        raise OSError("late")

    ahead = ReadAhead(items(), room=2 << 20)
    assert is_full.wait(60) and made == [0, 1]
    with pytest.raises(OSError, match="late"):
        list(ahead)
    assert len(made) == 5


def test_rows_of_text(rng):
    numbers = np.append(rng.integers(-1000, 1000, 50), [0, 9, 10, -10, 2**63 - 1])
    names = [("", "é", "chr 1")[n % 3] for n in range(len(numbers))]
    text = row_texts(len(numbers), *separated(b"\t", Texts.of(names), numbers, b"x"), b"\n").buffer.tobytes()
    assert text.decode() == "".join(f"{name}\t{number}\tx\n" for name, number in zip(names, numbers))


def test_gzip_output_is_bgzf_whatever_its_parts_and_threads(rng, tmp_path, needs):
    needs("bgzip")
    content = rng.integers(65, 90, 1_500_000, np.uint8).tobytes() + rng.bytes(200_000)
    write_text("whole.gz", [content])
    write_text("parts.gz", [content[start : start + 77_777] for start in range(0, len(content), 77_777)], threads=3)
    packed = (tmp_path / "whole.gz").read_bytes()
    assert packed == (tmp_path / "parts.gz").read_bytes() and gzip.decompress(packed) == content
    assert subprocess.run(["bgzip", "--test", "whole.gz"], capture_output=True, check=True).stderr == b""
    with biopython_bgzf.open("whole.gz", "rb") as file:
        assert file.read(len(content) + 1) == content


@pytest.mark.parametrize("tail", [b"", b"a plain member"])
def test_threads_read_bgzf_and_what_follows_it(rng, tmp_path, monkeypatch, tail):
    monkeypatch.setattr(reading, "BLOCK_BYTES", 100_000)
    content = rng.integers(128, size=700_000, dtype=np.uint8).tobytes()
    with biopython_bgzf.open("x.gz", "wb") as file:
        file.write(content)
    with open("x.gz", "ab") as file:
        file.write(gzip.compress(tail) * bool(tail))
    assert b"".join(reading.read_blocks("x.gz", threads=3)) == content + tail
    (tmp_path / "x.gz").write_bytes((tmp_path / "x.gz").read_bytes()[:400_000])
    with pytest.raises(GpulshError, match="truncated or damaged"):
        list(reading.read_blocks("x.gz", threads=3))


def test_a_tracked_loop_divides_the_step_of_the_one_around_it():
    heard = []
    with progress.listening(heard.append):
        for weight in progress.tracked([1, 3], total=4, weight=float):
            for _ in progress.tracked(range(weight)):
                pass
    assert sorted(set(heard)) == heard[:1] + heard[2:5] == [0.25, 0.5, 0.75, 1]
