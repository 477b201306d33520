"""What a release has stored must open in every later one. Files in `data/stored` are never made again."""

import json
import re
import shutil

import pytest
from sequences import DATA


@pytest.fixture(autouse=True)
def _stored(tmp_path):
    shutil.copytree(DATA / "stored", tmp_path, dirs_exist_ok=True)


def test_sketch_version_1(cli):
    assert cli("dist", "v1.sketch") == cli(
        "dist", "t.fa", "q.fa", "--method", "minhash", "-k", 11, "--sketch-size", 100
    )


def test_embedding_version_1(cli):
    assert cli("embed", "v1.embedding") == "BLOSUM62: distortion 4.75% worst, 1.71% mean\n"


@pytest.mark.parametrize("lost", ["", "extend-0001", "assemble-0000", "seed-0000"])
def test_batch_version_1_merges_and_resumes(cli, tmp_path, lost):
    (tmp_path / "v1.batch" / "results" / f"{lost}.bin").unlink(missing_ok=not lost)
    if lost:
        cli("batch", "run", "v1.batch")
    texts = cli("batch", "merge", "v1.batch"), (tmp_path / "v1.paf").read_text()
    found, expected = (re.sub(r"\tev:f:\S+", "", text) for text in texts)
    assert found == expected


@pytest.mark.parametrize("lost", ["results/extend-0001.bin", "results/seed-0000.bin", "corpus.codes"])
def test_batch_version_2_resumes(cli, tmp_path, lost):
    (tmp_path / "v2.batch" / lost).unlink()
    cli("batch", "run", "v2.batch")
    assert cli("batch", "merge", "v2.batch") == (tmp_path / "v2.paf").read_text()


@pytest.mark.parametrize(
    ("path", "command"),
    [
        ("v1.sketch", "dist v1.sketch"),
        ("v1.embedding", "embed v1.embedding"),
        ("v1.batch/manifest.json", "batch run v1.batch"),
    ],
)
def test_a_later_version_or_a_damaged_file_is_refused(attempt, tmp_path, path, command):
    text = (tmp_path / path).read_text()
    (tmp_path / path).write_text(json.dumps(json.loads(text) | {"version": 99}))
    attempt(*command.split()).refused(path, "version 99")
    (tmp_path / path).write_text(text[:-50])
    attempt(*command.split()).refused(path, "damaged")
