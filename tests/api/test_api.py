"""The public names, which later releases must keep."""

import inspect

import numpy as np
import pytest
from Bio import SeqIO
from sequences import read

import gpulsh


def test_a_signature_lists_the_options_and_no_other_is_taken():
    assert {"target", "evalue", "threads"} < set(inspect.signature(gpulsh.search).parameters)
    with pytest.raises(TypeError, match="canonical"):
        gpulsh.search({"a": "ACGT"}, canonical=True)


def test_every_public_name_is_documented():
    assert all(inspect.getdoc(getattr(gpulsh, name)) for name in gpulsh.__all__)


def test_paths_and_sequences_in_memory_give_the_commands_result(cli, pair_files, tmp_path):
    target, query = map(read, pair_files)
    listed = list(target.items()), {name: text.encode() for name, text in query.items()}
    records = SeqIO.parse(pair_files[0], "fasta"), SeqIO.to_dict(SeqIO.parse(pair_files[1], "fasta"))
    for inputs in (pair_files, (target, query), listed, records):
        found = gpulsh.search(*inputs, min_score=np.int64(3000))
        found.write("out.paf")
        assert (tmp_path / "out.paf").read_text() == cli("search", *pair_files, "--min-score", 3000)
        assert {column.shape for column in found.columns.values()} == {(3,)}


def test_mistakes_raise_our_errors():
    with pytest.raises(gpulsh.UsageError, match="--identity"):
        gpulsh.search({"a": "ACGT"}, identity=70)
    with pytest.raises(gpulsh.UsageError, match="mapping"):
        gpulsh.search(["ACGT"])
    with pytest.raises(gpulsh.UsageError, match="name: sequence"):
        gpulsh.search("ACGT" * 1000)
    with pytest.raises(gpulsh.GpulshError, match="cannot be read"):
        gpulsh.search("missing.fa")
