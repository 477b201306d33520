"""The public names, which later releases must keep."""

import inspect

import numpy as np
import pytest
from Bio import SeqIO
from sequences import HUMAN, MOUSE, read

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


def test_a_result_stands_wherever_its_file_does(tmp_path):
    scores = gpulsh.train(HUMAN, MOUSE)
    scores.write("scores.txt")
    found = gpulsh.search(HUMAN, MOUSE, scores=scores)
    assert found.score.tolist() == gpulsh.search(HUMAN, MOUSE, scores="scores.txt").score.tolist()
    assert found.score.sum() != gpulsh.search(HUMAN, MOUSE).score.sum()
    found.write("hits.paf")
    chains = [gpulsh.chain(HUMAN, MOUSE, alignments=given, no_fill=True) for given in (found, "hits.paf")]
    assert chains[0].score.tolist() == chains[1].score.tolist() != []
    assert gpulsh.dist([gpulsh.sketch(HUMAN), MOUSE]).names == ["human_chr16_slice", "mouse_chr17_slice"]


def test_an_argument_that_cannot_apply_is_named(caplog):
    sketches = gpulsh.sketch([HUMAN, MOUSE], k=11)
    distances = gpulsh.dist(sketches, k=11)
    assert not caplog.text
    assert gpulsh.dist(sketches, k=21).distance == distances.distance and "-k: ignored" in caplog.text
    gpulsh.tree(distances, method="minhash")
    assert "--method: ignored" in caplog.text
