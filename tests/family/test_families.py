"""Planted families against their founders, and the files against Biopython's readers."""

import re
from pathlib import Path

import numpy as np
import pytest
from Bio import Align, AlignIO, SeqIO
from Bio.Seq import reverse_complement
from sequences import GLOBIN, diverged, random_text, read, substituted, write

import gpulsh
from gpulsh.family import run, searches

PLANTED = [(150, 120, 0.15), (700, 8, 0.1), (2500, 12, 0.12)]  # length, copies, divergence


def planted(rng, families=PLANTED):
    """A third of the copies are truncated."""
    founders = [random_text(rng, length) for length, _, _ in families]
    copies = []
    for founder, (length, count, rate) in zip(founders, families):
        for i in range(count):
            copy = diverged(rng, founder[rng.integers(length // 2) * (i % 3 == 2) :], rate, indel_every=100, longest=3)
            copies.append((reverse_complement(copy) if i % 2 else copy) + random_text(rng, 500))
    rng.shuffle(copies)
    return founders, {f"s{i}": random_text(rng, 300) + "".join(copies[i::5]) for i in range(5)}


def share_of(founder, consensus):
    aligner = Align.PairwiseAligner(mode="local", match_score=1, mismatch_score=-1, gap_score=-2)
    best = max(
        (aligner.align(founder, text)[0] for text in (consensus, reverse_complement(consensus))), key=lambda a: a.score
    )
    return best.counts().identities / len(founder)


@pytest.mark.parametrize("in_rounds", [False, True])
def test_each_planted_family_has_one_consensus(rng, monkeypatch, in_rounds):
    if in_rounds:
        monkeypatch.setattr(run, "_FIRST_SAMPLE", 10_000)
        monkeypatch.setattr(run, "_SAMPLE_BLOCK", 3000)
        monkeypatch.setattr(searches, "_CHUNK", 50_000)
    founders, genome = planted(rng)
    found = gpulsh.families(genome)
    assert found.report["rounds"] == 1 + in_rounds and len(found) == 3
    assert found.bases.tolist() == sorted(found.bases, reverse=True)
    for row, founder, (length, copies, rate) in zip(np.argsort(found.length), founders, PLANTED):
        assert share_of(founder, found.consensus[row]) >= 0.95 and found.length[row] <= 1.05 * length
        assert 0.95 * copies <= found.copies[row] <= copies and abs(found.divergence[row] - rate) < 0.03


def test_a_second_consensus_of_one_family_is_dropped(rng, monkeypatch):
    (founder,), genome = planted(rng, [(700, 40, 0.03)])
    variant = diverged(rng, founder, 0.1)
    genome["variants"] = "".join(variant + random_text(rng, 500) for _ in range(5))
    drafts = [[np.array(list(map("AGCT".index, text)), np.uint8) for text in (founder, variant)]]
    monkeypatch.setattr(run, "new_families", lambda *_: drafts.pop() if drafts else [])
    assert gpulsh.families(genome).copies.tolist() == [45]


def test_the_limits_bind(rng):
    genome = planted(rng)[1]
    assert sorted(gpulsh.families(genome, min_copies=10).copies > 100) == [False, True]
    assert sorted(gpulsh.families(genome, min_length=300).copies) == [8, 12]


@pytest.mark.parametrize("text", [lambda rng: random_text(rng, 400_000), lambda _: "N" * 5000, lambda _: "AC" * 900])
def test_no_family_where_there_is_none(cli, rng, tmp_path, text):
    genome = write(tmp_path / "g.fa", {"x": text(rng), "empty": ""})
    assert not cli(
        "families", genome, "--members", "m.bed", "--alignments", "a.stk", "--masked", "m.fa", "--plot", "p.png"
    )
    assert {name: letters.upper() for name, letters in read("m.fa").items()} == read(genome)


@pytest.mark.parametrize(("units", "rate"), [(30, 0.1), (600, 0.03)])
def test_a_satellite_gives_one_unit(rng, units, rate):
    unit = random_text(rng, 171)
    array = "".join(diverged(rng, unit, rate, indel_every=170, longest=2) for _ in range(units))
    found = gpulsh.families({"x": random_text(rng, 5000) + array + random_text(rng, 5000)})
    assert len(found) == 1 and abs(found.length[0] - 171) < 9 and found.bases[0] > 0.9 * len(array)


def test_the_globin_genes_are_one_family():
    members = gpulsh.families(GLOBIN, min_copies=2).members
    coding_starts = [19541, 34531, 39467, 54790, 62187]  # in GenBank U01317.1
    assert len({members.family[(members.start < at) & (at + 60 < members.end)].item() for at in coding_starts}) == 1


def test_the_files_agree_with_the_genome_whatever_its_case_and_the_threads(cli, rng, tmp_path):
    genome = planted(rng)[1]
    genome["s0"] = "ACGR" + "N" * 2000 + "CAG" * 30 + genome["s0"]
    write(tmp_path / "g.fa", {f"{name} a title": letters for name, letters in genome.items()})
    write(tmp_path / "lower.fa", {name: letters.lower() for name, letters in genome.items()})
    cli(
        "families",
        "g.fa",
        "-o",
        "l.fa",
        "--members",
        "m.bed",
        "--alignments",
        "a.stk",
        "--masked",
        "m.fa",
        "--threads",
        3,
    )
    assert (
        cli("families", "lower.fa", "--members", "m.gff3", "--plot", "p.svg", "--threads", 1)
        == (tmp_path / "l.fa").read_text()
    )
    assert "family-3" in (tmp_path / "p.svg").read_text()

    bed = [line.split("\t") for line in (tmp_path / "m.bed").read_text().splitlines()]
    gff = [line.split("\t") for line in (tmp_path / "m.gff3").read_text().splitlines()[1:]]
    assert [(f[0], int(f[1]) + 1, f[2], f[5]) for f in bed] == [(f[0], int(f[3]), f[4], f[6]) for f in gff]

    masked = {record.id: record for record in SeqIO.parse("m.fa", "fasta")}
    assert {name: str(record.seq).upper() for name, record in masked.items()} == genome
    assert masked["s0"].description == "s0 a title" and masked["s0"].seq[2004:2090].islower()
    assert all(masked[f[0]].seq[int(f[1]) : int(f[2])].islower() for f in bed)
    assert sum(map(str.isupper, str(masked["s1"].seq))) > 12_000

    library = list(SeqIO.parse("l.fa", "fasta"))
    for record, alignment in zip(library, AlignIO.parse("a.stk", "stockholm"), strict=True):
        consensus = alignment.column_annotations["reference_annotation"]
        assert consensus.replace(".", "") == record.seq
        assert len(alignment) == min(100, sum(f[3] == record.id.partition("#")[0] for f in bed))
        for row in alignment:
            start, end = row.annotations["start"], row.annotations["end"]
            stretch = genome[row.name][min(start, end) - 1 : max(start, end)]
            assert row.seq.replace("-", "") == (stretch if start < end else reverse_complement(stretch))
            assert sum(a == b for a, b in zip(row.seq, consensus)) > 0.7 * len(stretch)


def test_proteins_are_refused(attempt, tmp_path):
    outcome = attempt("families", write(tmp_path / "p.fa", {"p": "MKVLEEFWQPRHIL" * 20}))
    assert outcome.code == 1 and "families are for DNA" in outcome.err


def test_the_out_file_has_repeatmaskers_columns_on_both_strands(rng):
    element = random_text(rng, 1000)
    flanks = [random_text(rng, 2000) for _ in range(3)]
    copies = element[100:400] + element[410:900], reverse_complement(element[200:700] + "ACGTA" + element[700:950])
    genome = flanks[0] + copies[0] + flanks[1] + copies[1] + flanks[2]
    Path("library.fa").write_text(f">L#LINE/L1\n{element}\n")
    found = gpulsh.families({"chr": genome}, library="library.fa")
    found.members.write("x.out")
    plus, minus = (line.split() for line in Path("x.out").read_text().splitlines()[3:])
    assert [row[8:11] + row[14:] for row in (plus, minus)] == [["+", "L", "LINE/L1", "1"], ["C", "L", "LINE/L1", "2"]]
    assert [float(cell) for cell in plus[2:4] + minus[2:4]] == pytest.approx([1.3, 0, 0, 0.7], abs=0.1)
    for row, (first, last, left), wanted in ((plus, plus[11:14], (101, 900)), (minus, minus[13:10:-1], (201, 950))):
        assert (int(first), int(last)) == pytest.approx(wanted, abs=8) and left == f"({1000 - int(last)})"
        assert row[4] == "chr" and row[7] == f"({len(genome) - int(row[6])})"
    assert (int(plus[5]), int(minus[5])) == pytest.approx((2001, 4791), abs=8)

    found.write_table("x.tbl")
    count, bases = re.search(r"LINEs: +(\d+) +(\d+) bp", Path("x.tbl").read_text()).groups()
    assert (int(count), int(bases)) == (2, (found.members.end - found.members.start).sum())
    found.write_dfam("x.stk", author="A Lab", clade="Mus musculus")
    text = Path("x.stk").read_text()
    assert re.search(r"#=GF AU A Lab\n#=GF TP Interspersed_Repeat;.*;LINE\n#=GF OC Mus musculus\n", text)
    assert all("-" not in line.split()[1] for line in text.splitlines() if line.startswith("chr:"))


def test_arrays_are_masked_whatever_their_unit(rng):
    sizes = 3, 40, 64, 65, 71, 79, 83, 171
    units = [random_text(rng, size) for size in sizes]
    arrays = [
        "".join(substituted(rng, unit, round(len(unit) / 10)) for _ in range(8000 // len(unit))) for unit in units
    ]
    genome = {str(size): random_text(rng, 3000) + array + random_text(rng, 3000) for size, array in zip(sizes, arrays)}
    gpulsh.families(genome).write_masked("masked.fa")
    for text in read(Path("masked.fa")).values():
        assert sum(map(str.islower, text[3000:-3000])) > 0.9 * (len(text) - 6000) and text[:2500].isupper()
