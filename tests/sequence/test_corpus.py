"""Sequences as codes."""

import numpy as np
from Bio.Seq import reverse_complement
from sequences import load, messy

from gpulsh.sequence.alphabet import DNA


def test_codes_spell_both_strands_and_skip_long_runs_of_n(rng):
    target, query = {"a": messy(rng, 900) + "A" + "N" * 5000 + "CGT"}, {"b": messy(rng, 700)}
    corpus = load(target, query)
    assert DNA.decoding[corpus.codes[corpus.reverse_start :][:701]].tobytes().decode()[1:] == reverse_complement(
        query["b"]
    )
    positions = corpus.target.start + np.flatnonzero(corpus.codes[corpus.target.start : corpus.target.end] != 31)
    offsets = corpus.target.locate(positions)[1]
    assert offsets.tolist() == [*range(901), 5901, 5902, 5903]
    assert DNA.decoding[corpus.codes[positions]].tobytes().decode() == "".join(target["a"][i] for i in offsets)
