"""Made-up and real sequences for the tests."""

import gzip
import struct
from pathlib import Path

import numpy as np
import pytest
from Bio.Seq import reverse_complement
from Bio.SeqIO.FastaIO import SimpleFastaParser

import gpulsh
from gpulsh.options.inputs import InputOptions
from gpulsh.scoring.matrix import BACKGROUND
from gpulsh.sequence.corpus import Corpus

DATA = Path(__file__).with_name("data")
HUMAN, MOUSE = (Path(gpulsh.__file__).with_name("data") / f"{n}_slice.fa.gz" for n in ("human_chr16", "mouse_chr17"))
GLOBIN = DATA / "human_beta_globin.fa.gz"
BASES, RESIDUES = "ACGT", "ARNDCQEGHILKMFPSTWYV"


def read(path):
    with (gzip.open if str(path).endswith(".gz") else open)(path, "rt") as file:
        return {title.split()[0]: sequence for title, sequence in SimpleFastaParser(file)}


def only(path):
    (sequence,) = read(path).values()
    return sequence


def write(path, records):
    Path(path).write_text("".join(f">{name}\n{sequence}\n" for name, sequence in records.items()), encoding="utf-8")
    return path


def random_text(rng, length, letters=BASES, chances=None):
    return rng.choice(np.frombuffer(letters.encode(), np.uint8), length, p=chances).tobytes().decode()


def substituted(rng, text, count, letters=BASES):
    """With exactly `count` letters changed."""
    changed = list(text)
    for i in rng.choice(len(text), count, replace=False):
        changed[i] = letters[(letters.index(text[i]) + rng.integers(1, len(letters))) % len(letters)]
    return "".join(changed)


def diverged(rng, text, rate, indel_every=0, letters=BASES, longest=6):
    text = substituted(rng, text, round(rate * len(text)), letters)
    parts, done = [], 0
    for cut in np.sort(rng.choice(len(text), len(text) // indel_every if indel_every else 0, replace=False)):
        size, inserted = rng.integers(1, longest + 1), rng.random() < 0.5
        parts += [text[done:cut], random_text(rng, size * inserted, letters)]
        done = max(done, cut + size * (not inserted))
    return "".join(parts) + text[done:]


def related_pair(seed, records=3, length=3000):
    """Each query record holds a diverged part of a target record, on alternating strands."""
    rng = np.random.default_rng(seed)
    target = {f"t{i}": random_text(rng, length) for i in range(records)}
    query = {}
    for i, text in enumerate(target.values()):
        copy = random_text(rng, 200 + 31 * i) + diverged(rng, text[300:-500], 0.18, 90) + random_text(rng, 100)
        query[f"q{i}"] = reverse_complement(copy) if i % 2 else copy
    return target, query


def proteomes(seed, count=30, length=220):
    rng = np.random.default_rng(seed)
    target = {f"t{i}": random_text(rng, length + i, RESIDUES, BACKGROUND / BACKGROUND.sum()) for i in range(count)}
    return target, {f"q{i}": diverged(rng, text, 0.45, 60, RESIDUES) for i, text in enumerate(target.values())}


seeded = pytest.mark.parametrize("rng", range(3), indirect=True)


def load(target, query=None, **options):
    corpus = Corpus.load(target, query, InputOptions(**options), 1 << 32)
    corpus.fill_reverse()
    return corpus


def load_a_few_letters():
    load({"x": "ACGT" * 9})


def messy(rng, length):
    return random_text(rng, length, "ACGTacgtN", [0.24] * 4 + [0.007] * 4 + [0.012])


def two_bit(records, order="<", long=False):
    def blocks(flags):
        edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
        sizes = np.subtract(edges[1::2], edges[::2]).tolist()
        return struct.pack(f"{order}{1 + len(edges)}I", len(sizes), *edges[::2], *sizes)

    index, body, start = b"", b"", 16 + sum(len(name) + 5 + 4 * long for name in records)
    for name, text in records.items():
        index += bytes([len(name)]) + name.encode() + struct.pack(order + "IQ"[long], start + len(body))
        codes = np.array([max("TCAG".find(c), 0) for c in text.upper() + "T" * (-len(text) % 4)]).reshape(-1, 4)
        body += struct.pack(order + "I", len(text)) + blocks([c == "N" for c in text]) + blocks([c > "Z" for c in text])
        body += bytes(4) + bytes((codes @ [64, 16, 4, 1]).tolist())
    return struct.pack(order + "4I", 0x1A412743, long, len(records), 0) + index + body
