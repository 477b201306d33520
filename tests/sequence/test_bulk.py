"""Long files are read a block at a time on each thread, and give the codes that their plain text does."""

import gzip
import re

import numpy as np
import pytest
from sequences import random_text, seeded

from gpulsh.errors import GpulshError
from gpulsh.options.inputs import InputOptions
from gpulsh.runtime import reading
from gpulsh.sequence import reader
from gpulsh.sequence.corpus import Corpus
from gpulsh.sequence.records import N_RUN


def random_records(rng):
    """Long and short ones, with runs of N on either side of the length that is cut out."""

    def part():
        unknown = "Nn"[rng.integers(2)] * int(rng.choice([0, 1, N_RUN - 1, N_RUN, 70_000]))
        text = random_text(rng, int(rng.choice([1, 300, 90_000])))
        return (text.lower() if rng.random() < 0.3 else text) + unknown

    records = {f"r{number}": "".join(part() for _ in range(rng.integers(1, 4))) for number in range(12)}
    return records | {"plain": random_text(rng, 400_000)}


def fasta(records, width, remark=""):
    return "".join(
        f">{name} {remark}\n" + re.sub(f"(.{{1,{width}}})", "\\1\n", text) for name, text in records.items()
    ).encode()


def facts(corpus):
    sides = [(side.names, side.lengths.tolist(), side.stored.tolist()) for side in corpus.sides]
    return sides, corpus.codes.tobytes()


@seeded
@pytest.mark.parametrize("width, remark", [(60, ""), (10**7, ""), (80, "x" * 150_000)], ids=["lines", "one", "titles"])
def test_files_give_the_codes_of_their_records(rng, tmp_path, monkeypatch, width, remark):
    monkeypatch.setattr(reading, "BLOCK_BYTES", int(rng.integers(40_000, 200_000)))
    target, query = random_records(rng), random_records(rng)
    (tmp_path / "t.fa").write_bytes(fasta(target, width, remark))
    (tmp_path / "q.fa.gz").write_bytes(gzip.compress(fasta(query, width, remark), 1))
    expected = facts(Corpus.load(target, query, InputOptions(), 1 << 30))
    for threads in (1, 3):
        assert facts(Corpus.load("t.fa", "q.fa.gz", InputOptions(), 1 << 30, threads)) == expected
    assert any(isinstance(event, np.ndarray) for event in reader.read_in_bulk("t.fa"))


@pytest.mark.parametrize("block", [61 * 1000 + 3, 61 * 1000 + 4, 50_000])
def test_an_error_after_long_records_names_its_line(rng, tmp_path, monkeypatch, block):
    monkeypatch.setattr(reading, "BLOCK_BYTES", block)
    text = fasta({"a": random_text(rng, 240_000), "b": random_text(rng, 120_000)}, 60)
    (tmp_path / "x.fa").write_bytes(text + b"ACG=T\n")
    with pytest.raises(GpulshError, match="line 6003: '='"):
        list(reader.read("x.fa", threads=2))
