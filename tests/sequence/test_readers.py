"""One file, saved in many ways, reads the same; a broken one gets one line."""

import bz2
import gzip
import io
import lzma
import mmap
import os
import re
import textwrap
import threading

import numpy as np
import pytest
from Bio import SeqIO, bgzf
from Bio.Seq import Seq
from Bio.SeqRecord import SeqRecord
from sequences import random_text, two_bit, write
from xopen import xopen

import gpulsh
from gpulsh.options.inputs import InputOptions
from gpulsh.runtime import reading as stream
from gpulsh.runtime.resources import parse_size
from gpulsh.sequence import reader, twobit
from gpulsh.sequence.alphabet import SEPARATOR
from gpulsh.sequence.buffer import Buffer
from gpulsh.sequence.corpus import Corpus
from gpulsh.sequence.records import Header

_RNG = np.random.default_rng(0)
RECORDS = {"one": random_text(_RNG, 301), "two": "acgt" + random_text(_RNG, 150) + "NNNNN" + random_text(_RNG, 40)}


def fasta(width=60, header=">{} a description", line=lambda _, text: text):
    return "".join(
        header.format(name) + "\n" + "".join(line(i, text[i : i + width]) + "\n" for i in range(0, len(text), width))
        for name, text in RECORDS.items()
    )


def fastq(width):
    def wrapped(text):
        return "\n".join(textwrap.wrap(text, width))

    return "".join(f"@{name} x\n{wrapped(text)}\n+\n{wrapped('@' * len(text))}\n" for name, text in RECORDS.items())


def through(opener):
    buffer = io.BytesIO()
    buffer.close = lambda: None
    with opener(buffer) as file:
        file.write(PLAIN)
    return buffer.getvalue()


def parsed(source):
    records = {}
    for event in reader.read(source):
        if isinstance(event, Header):
            name, records[event.name] = event.name, ""
        else:
            records[name] += event.decode()
    return records


PLAIN = fasta().encode()
SAME = {
    "plain": PLAIN,
    "gzip": gzip.compress(PLAIN),
    "gzip members": gzip.compress(PLAIN[:100]) + gzip.compress(PLAIN[100:]),
    "bgzip": through(lambda file: bgzf.BgzfWriter(fileobj=file)),
    "bzip2": bz2.compress(PLAIN),
    "xz": lzma.compress(PLAIN),
    "zstd": through(lambda file: xopen(file, "wb", format="zst", threads=0)),
    "CRLF": PLAIN.replace(b"\n", b"\r\n"),
    "CR": PLAIN.replace(b"\n", b"\r"),
    "byte-order mark": fasta().encode("utf-8-sig"),
    "UTF-16": fasta().replace("\n", "\r\n").encode("utf-16"),
    "UTF-16, big-endian, unmarked": fasta().encode("utf-16-be"),
    "Latin-1": fasta(header=">{} Müller").encode("latin-1"),
    "blank and comment lines": fasta(line=lambda _, text: f"\n; a note\n{text}\n  ").encode(),
    "ragged": fasta(line=lambda i, text: text[: i % 7] + "\n" + text[i % 7 :]).encode(),
    "one line": fasta(width=1000).encode(),
    "title": b"Sequences of 3 May\n\n" + PLAIN,
    "space after >": fasta(header="> {}\tx").encode(),
    "numbered": fasta(line=lambda i, text: f"{i + 1:>9} " + " ".join(textwrap.wrap(text, 10))).encode(),
    "no last newline": PLAIN[:-1],
    "FASTQ": fastq(1000).encode(),
    "wrapped FASTQ": fastq(50).encode(),
    "2bit": two_bit(RECORDS),
    "2bit, big-endian": two_bit(RECORDS, ">"),
    "2bit, long, compressed": gzip.compress(two_bit(RECORDS, long=True)),
}


@pytest.mark.parametrize("block", [1 << 20, 64, 38])
@pytest.mark.parametrize("kind", SAME)
def test_the_same_records(tmp_path, monkeypatch, kind, block):
    monkeypatch.setattr(stream, "BLOCK_BYTES", block)
    monkeypatch.setattr(twobit, "BLOCK_BYTES", block)
    (tmp_path / "x.fa").write_bytes(SAME[kind])
    assert parsed("x.fa") == RECORDS


def test_biopython_agrees_on_the_2bit_that_is_tested(tmp_path):
    (tmp_path / "x.2bit").write_bytes(two_bit(RECORDS, ">"))
    assert {r.id: str(r.seq) for r in SeqIO.parse("x.2bit", "twobit")} == RECORDS


def test_genbank():
    records = [SeqRecord(Seq(text), name, annotations={"molecule_type": "DNA"}) for name, text in RECORDS.items()]
    SeqIO.write(records, "x.gb", "genbank")
    assert parsed("x.gb") == {name: text.upper() for name, text in RECORDS.items()}


def test_pipes_and_standard_input(cli, spawn, pair_files, tmp_path):
    expected = cli("search", *pair_files)
    os.mkfifo("pipe")
    threading.Thread(target=(tmp_path / "pipe").write_bytes, args=[pair_files[0].read_bytes()], daemon=True).start()
    process = spawn("search", "pipe", "-", stdin=-1)
    assert process.communicate(gzip.compress(pair_files[1].read_bytes()))[0].decode() == expected


def test_bare_sequence_rna_gaps_and_empty_records(attempt, tmp_path):
    text = RECORDS["one"]
    (tmp_path / "my probe.txt").write_text(text)
    write(tmp_path / "rna.fa", {"none": "", "rna": (text[:90] + "---" + text[90:]).replace("T", "U")})
    outcome = attempt("search", "my probe.txt", "rna.fa", "--evalue", 1e-6)
    assert (
        outcome.out.startswith("rna\t301\t0\t301\t+\tmy_probe\t301\t0\t301\t301\t")
        and "3 alignment gaps" in outcome.err
    )


BROKEN = {
    "is empty": b"",
    "no sequence": b">a\n>b\n",
    "truncated": gzip.compress(PLAIN)[:-30],
    "bz2 data": bz2.compress(PLAIN)[:-30],
    "xz data": lzma.compress(PLAIN)[:-30],
    "zst data": SAME["zstd"][:-30],
    "web page": b"<!DOCTYPE html>\n<html><body>Not found</body></html>",
    "binary": b"\x89PNG\r\n\x1a\n" + bytes(range(256)),
    "does not look like sequence": b"Dear all, the data will follow soon.\n",
    "bad 2bit": two_bit(RECORDS)[:20] + b"\xff" * 4 + two_bit(RECORDS)[24:],
    "on line 1 and on line 3": b">a\nACGT\n>a\nACGT\n",
    "line 3: '%'": b">a\nACGT\nAC%GT\n",
    "a name may have": b">" + b"n" * 5000 + b"\nACGT\n",
    "qualities": fastq(1000).encode()[:-20],
}


@pytest.mark.parametrize("cause", BROKEN)
def test_a_broken_file_gets_one_line_and_no_output(attempt, tmp_path, cause):
    (tmp_path / "x.fa").write_bytes(BROKEN[cause])
    attempt("search", "x.fa", "-o", "out.paf").refused("x.fa", cause)
    assert os.listdir() == ["x.fa"]


def test_a_file_that_unpacks_beyond_the_memory_is_refused(attempt, tmp_path, monkeypatch):
    monkeypatch.setattr("gpulsh.sequence.side._COUNT_ON", 1 << 26)
    (tmp_path / "x.gz").write_bytes(gzip.compress(b">x\n") + gzip.compress(b"ACGT" * (1 << 22)) * 2000)
    attempt("search", "x.gz", "--memory", "200M").refused("x.gz", "more than", "--memory")


@pytest.mark.parametrize("megabases", [(100, 30), (30, 100)], ids=["target", "query"])
def test_a_refusal_counts_both_inputs_whichever_has_no_room(megabases):
    inputs = [{"x": b"ACGT" * 250_000 * size} for size in megabases]
    with pytest.raises(gpulsh.GpulshError, match="needs at least") as refusal:
        Corpus.load(*inputs, InputOptions(), parse_size("120M"))
    named = parse_size(re.search(r"at least (\S+)", str(refusal.value))[1])
    corpus = Corpus.load(*inputs, InputOptions(), named)
    assert corpus.budget(named).working > 0
    with pytest.raises(gpulsh.GpulshError):
        corpus.budget(named - (2 << 20))


@pytest.mark.parametrize("can_move", [True, False])
def test_the_buffer_keeps_its_bytes_as_it_grows(rng, monkeypatch, can_move):
    class Fixed(mmap.mmap):
        def resize(self, _):
            raise SystemError("no mremap")

    if not can_move:
        monkeypatch.setattr(mmap, "mmap", Fixed)
    buffer, parts = Buffer(), [rng.bytes(size) for size in (5, 900_000, 3_000_000)]
    for part in parts:
        buffer.append(part)
    buffer.append_separators(5_000_000, threads=2)
    assert buffer.view().tobytes() == b"".join(parts) + bytes([SEPARATOR]) * 5_000_000


@pytest.mark.parametrize("kind", ["plain", "gzip", "UTF-16", "wrapped FASTQ", "2bit", "2bit, big-endian"])
def test_damage_gives_records_or_a_message(rng, tmp_path, kind):
    refused = 0
    for _ in range(300):
        data = bytearray(SAME[kind])
        for at in rng.integers(len(data) if rng.random() < 0.5 else 60, size=rng.integers(1, 4)):
            data[at : at + rng.integers(3)] = rng.bytes(rng.integers(3))
        (tmp_path / "x").write_bytes(data)
        try:
            assert all(set(text.upper()) <= set("ABCDEFGHIJKLMNOPQRSTUVWXYZ*?") for text in parsed("x").values())
        except gpulsh.GpulshError as error:
            assert str(error).startswith("x") and "\n" not in str(error)
            refused += 1
    assert refused > 50
