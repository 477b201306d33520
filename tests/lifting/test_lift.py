"""`lift`: genes whose new place is known by construction, the dialects of the three formats, and others' readers."""

import pickle
import re
import subprocess
from pathlib import Path

import numpy as np
import pyliftover
import pytest
from Bio.Seq import reverse_complement, translate
from sequences import DATA, diverged, random_text, read, write

import gpulsh

# old 0-1000 is new 100-1100; 1000-1200 is deleted; 1200-2000 is 1100-1900; 3000-4000 is turned round on `other`
CHAINS = """chain 900 old 5000 + 0 2000 new 3000 + 100 1900 1
1000 200 0
800

chain 500 old 5000 + 3000 4000 other 1500 - 0 1000 2
1000
"""


@pytest.fixture
def lift(attempt):
    """Lifts a text through `CHAINS`, and gives the lifted rows' fields, the reasons of the others, and the summary."""

    def call(text, *options, chains=CHAINS):
        Path("x.chain").write_text(chains)
        Path("rows.txt").write_bytes(text.encode())
        outcome = attempt("lift", "rows.txt", "--chain", "x.chain", "--unlifted", "lost.txt", *options)
        assert outcome.code == 0, outcome.err
        rows = [line.split("\t") for line in outcome.out.splitlines()]
        return rows, re.findall(r"^# (\w+):", Path("lost.txt").read_text(), re.MULTILINE), outcome.err

    return call


def gff(*rows):
    """Each row is a type, a start, an end, a phase and attributes."""
    return "".join(
        f"old\tme\t{kind}\t{start}\t{end}\t.\t+\t{phase}\t{rest}\n" for kind, start, end, phase, rest in rows
    )


def places(rows):
    return [(row[2], int(row[3]), int(row[4]), row[7]) for row in rows if len(row) == 9]


def test_intervals_lift_or_have_their_reason(lift):
    text = "track name=x\nold\t10\t20\ta\t0\t+\textra\nold\t3000\t3010\tb\t0\t+\nold\t5\t5\n"
    rows, reasons, summary = lift(text + "old\t1050\t1100\nold\t900\t1100\nold\t1900\t3100\nlost\t1\t2\n")
    assert rows == [
        ["track name=x"],
        ["new", "110", "120", "a", "0", "+", "extra"],
        ["other", "1490", "1500", "b", "0", "-"],
        ["new", "105", "105"],
    ]
    assert reasons == ["deleted", "partly_deleted", "partly_deleted", "unknown_record"] and "3 of 7 rows" in summary


def test_min_match_binds_and_an_end_in_a_gap_moves_inward(lift):
    assert lift("old 900 1100 x\r\n", "--min-match", 0.5)[0] == [["new 1000 1100 x"]]
    assert lift("old 900 1101 x\r\n", "--min-match", 0.5)[1] == ["partly_deleted"]
    assert lift("old 1900 3100\n", "--min-match", 0.15)[1] == ["split"]


def test_the_best_scoring_chain_that_fits_has_the_feature(lift):
    chains = CHAINS + "\nchain 100 old 5000 + 0 2000 other 1500 + 0 1500 3\n500 500 0\n1000\n"
    assert [row[0] for row in lift("old\t10\t20\nold\t1050\t1100\n", chains=chains)[0]] == ["new", "other"]


def test_bed12_loses_a_deleted_block_and_turns_round(lift):
    text = "old\t100\t1500\tg\t0\t+\t150\t1400\t0\t3\t100,50,200,\t0,950,1200,\n"
    text += "old\t3000\t3500\th\t0\t+\t3050\t3450\t0\t2\t100,200\t0,300\tmore\n"
    assert ["\t".join(row) for row in lift(text)[0]] == [
        "new\t200\t1400\tg\t0\t+\t250\t1300\t0\t2\t100,200,\t0,1000,",
        "other\t1000\t1500\th\t0\t-\t1050\t1450\t0\t2\t200,100\t0,400\tmore",
    ]


def test_a_peak_keeps_its_values_and_its_summit(lift):
    (row,), _, _ = lift("old\t3000\t3100\tp\t0\t.\t5.5\t7\t-1\t10\n")
    assert row == ["other", "1400", "1500", "p", "0", ".", "5.5", "7", "-1", "89"]


def test_a_gene_that_loses_its_first_exon_starts_at_the_next_with_the_right_phase(lift):
    rows, reasons, _ = lift(
        gff(
            ("CDS", 1301, 1400, 1, "ID=c;Parent=t"),
            ("CDS", 1051, 1100, 0, "ID=c;Parent=t"),
            ("CDS", 1501, 1600, 0, "ID=c;Parent=t"),
            ("mRNA", 1051, 1600, ".", "ID=t;Parent=g"),
            ("gene", 1051, 1600, ".", "ID=g;Note=a%3Bb"),
        )
    )
    assert places(rows) == [
        ("CDS", 1201, 1300, "1"),
        ("CDS", 1401, 1500, "0"),
        ("mRNA", 1201, 1500, "."),
        ("gene", 1201, 1500, "."),
    ]
    assert reasons == ["deleted_from_gene"] and rows[-1][8] == "ID=g;Note=a%3Bb"


def test_phases_follow_the_new_lengths(lift):
    rows, _, _ = lift(gff(("CDS", 901, 1300, 0, "ID=c"), ("CDS", 1401, 1600, 2, "ID=c")))
    assert places(rows) == [("CDS", 1001, 1200, "0"), ("CDS", 1301, 1500, "1")]


def test_a_gene_goes_through_one_chain_and_needs_half_of_its_exons(lift):
    def gene(length):
        return gff(("exon", 1, 100, ".", "Parent=a,b"), ("exon", 3001, 3000 + length, ".", "Parent=b"))

    assert [row[0] for row in lift(gene(100))[0]] == ["new"] and [row[0] for row in lift(gene(101))[0]] == ["other"]
    assert lift(gene(100) + gff(("exon", 4500, 4600, ".", "Parent=a")))[1] == ["split"] * 3


@pytest.mark.parametrize("heads", [[], [("gene", 101, 1100, ".", "g1"), ("transcript", 101, 1100, ".", "g1.t1")]])
def test_gtf_with_no_gene_rows_or_with_bare_ids(lift, heads):
    ids = 'transcript_id "g1.t1"; gene_id "g1";'
    rows, reasons, _ = lift(gff(*heads, ("exon", 101, 300, ".", ids), ("exon", 1051, 1100, ".", ids)))
    assert [row[3:5] for row in rows] == [["201", "400"]] * (len(heads) + 1) and reasons == ["deleted_from_gene"]


def test_what_describes_the_old_records_is_replaced(lift):
    head = "##gff-version 3\n##sequence-region old 1 5000\n#!source x\n"
    text = head + gff(("region", 1, 5000, ".", "ID=old"), ("region", 1, 50, ".", "ID=r")) + "##FASTA\n>old\nACGT\n"
    rows, reasons, _ = lift(text)
    assert [row[0] for row in rows] == ["##gff-version 3", "##sequence-region new 1 3000", "#!source x", "new"]
    assert reasons == ["whole_record"]


@pytest.mark.parametrize(
    "text, words",
    [
        ("old\t1\t2\nold\tx\t5\n", ["line 2", "BED"]),
        ("old\t9\t2\n", ["line 1", "from 9 to 2"]),
        ("#\n" + gff(("gene", 1, 5, ".", "ID=a")) + "old\tme\tgene\t1\n", ["line 3", "4 columns"]),
        ("chrold\t1\t2\n", ["chrold", "start with chr"]),
        ("new\t1\t2\n", ["swapped"]),
        ("##fileformat=VCFv4.2\n", ["bcftools"]),
    ],
)
def test_bad_annotations_are_refused_with_the_cause(attempt, text, words):
    Path("x.chain").write_text(CHAINS)
    Path("rows.txt").write_text(text)
    attempt("lift", "rows.txt", "--chain", "x.chain").refused(*words)


@pytest.mark.parametrize(
    "chains, words",
    [(CHAINS[:-3], ["line 5", "add up"]), (CHAINS.replace("800", "x"), ["line 1"]), (">a\nACGT\n", ["not a chain"])],
)
def test_damaged_chains_are_refused(attempt, chains, words):
    Path("x.chain").write_text(chains)
    Path("rows.txt").write_text("old\t1\t2\n")
    attempt("lift", "rows.txt", "--chain", "x.chain").refused(*words)


def test_positions_lift_as_by_pyliftover():
    path = DATA / "chains" / "unmasked.loose.chain.gz"
    chains, theirs = pickle.loads(pickle.dumps(gpulsh.read_chains(path))), pyliftover.LiftOver(str(path))
    positions = np.arange(-5, 210_200, 7)
    ours = [(row.record, row.position, row.strand) if row.lifted else None for row in chains.lift("chr16", positions)]
    found = [theirs.convert_coordinate("chr16", at) for at in positions.tolist()]
    best = [[each[:3] for each in options if each[3] == options[0][3]] or [None] for options in found]
    assert all(each in options for each, options in zip(ours, best)) and {"+", "-"} < {
        each and each[2] for each in ours
    }


def codons(rng, count):
    return "".join(rng.choice(["GCT", "GAA", "AAG", "CTC", "TCC", "GGT", "CCA", "TTC", "CAC"], count))


CHANGES = {
    "intact": lambda gene: gene[:60] + "GCTGCT" + gene[60:],
    "frameshift": lambda gene: gene[:60] + gene[61:],
    "early_stop": lambda gene: gene[:520] + "TAG" + gene[523:],
    "no_start": lambda gene: "ATC" + gene[3:],
    "no_stop": lambda gene: gene[:-3] + "CAA",
    "splice_site": lambda gene: gene[:300] + "AT" + gene[302:],
}


@pytest.fixture(params=["+", "-"])
def genes(request, rng):
    """A gene of two exons for each change. Each has a spare start codon after its own, and a spare stop."""
    old = new = random_text(rng, 2000)
    rows = []
    for name, change in CHANGES.items():
        gene = (
            "ATG"
            + codons(rng, 4)
            + "ATG"
            + codons(rng, 94)
            + "GT"
            + random_text(rng, 96)
            + "AG"
            + codons(rng, 60)
            + "TAA"
        )
        start, after = len(old) + 1, codons(rng, 3) + "TGA" + random_text(rng, 2000) + "TAA"
        rows += [
            ("gene", start, start + 582, ".", f"ID=g{name}"),
            ("mRNA", start, start + 582, ".", f"ID={name};Parent=g{name}"),
        ]
        for kind, phase in (("exon", "."), ("CDS", 0)):
            rows += [
                (kind, start + first, start + last, phase, f"Parent={name}") for first, last in ((0, 299), (400, 582))
            ]
        old, new = old + gene + after, new + change(gene) + after
    write(Path("old.fa"), {"old": old})
    write(Path("new.fa"), {"new": new if request.param == "+" else reverse_complement(new)})
    Path("genes.gff3").write_text("##gff-version 3\n" + gff(*rows))
    return "old.fa", "new.fa", "genes.gff3"


def test_each_fault_of_a_cds_is_named(genes):
    lifted = gpulsh.lift(*genes)
    assert list(lifted.transcripts.cds) == list(lifted.transcripts.name) == list(CHANGES)
    assert lifted.transcripts.coverage[1] == round(482 / 483, 4) and lifted.transcripts.identity[3] == round(
        482 / 483, 4
    )
    assert gpulsh.lift(*genes, genetic_code=6).transcripts.cds[2] == "intact"  # where TAG is no stop


def test_repaired_genes_translate_whole_and_stay_valid(genes, cli, needs):
    needs("gffread", "gt")
    cli("lift", *genes, "--repair", "-o", "new.gff3", "--save-chain", "x.chain", "--transcripts", "x.tsv")
    text = Path("new.gff3").read_text()
    marks = re.findall(r"lift_cds=(\w+);lift_repaired=(.*)", text)
    assert marks == [("frameshift", "stop"), ("truncated", "stop"), ("intact", "start"), ("intact", "stop")]
    subprocess.run(["gt", "gff3validator", "new.gff3"], check=True, capture_output=True)
    subprocess.run(["gffread", "-g", "new.fa", "-x", "cds.fa", "new.gff3"], check=True, capture_output=True)
    proteins = {name: translate(cds[: len(cds) // 3 * 3]) for name, cds in read(Path("cds.fa")).items()}
    whole = {name: len(protein) for name, protein in proteins.items() if re.fullmatch(r"M\w+\*", protein)}
    del whole["frameshift"]
    assert whole == {"intact": 163, "early_stop": 141, "no_start": 156, "no_stop": 165, "splice_site": 161}
    assert cli("lift", *genes, "--repair", "--chain", "x.chain") == text


@pytest.mark.parametrize("strand", "+-")
@pytest.mark.parametrize(
    "old_tail, new_tail, blocks, end, verdict",
    [
        ("TAAAACGT", "TAAAAACGT", "10 0 1\n7", 12, "intact"),
        ("TAAAACGT", "TAAACGT", "10 1 0\n6", 12, "intact"),
        ("TAAAACGT", "TCAAAACGT", "10 0 1\n7", 13, "frameshift,no_stop"),
    ],
)
def test_a_gap_that_could_as_well_lie_after_the_stop_is_no_frameshift(strand, old_tail, new_tail, blocks, end, verdict):
    old, new = "ATGCCCGGG" + old_tail, "ATGCCCGGG" + new_tail
    Path("x.chain").write_text(f"chain 1 old 17 + 0 17 new {len(new)} {strand} 0 {len(new)} 1\n{blocks}\n")
    Path("x.gff3").write_text(gff(("CDS", 1, 12, 0, "ID=c")))
    new_genome = {"new": new if strand == "+" else reverse_complement(new)}
    lifted = gpulsh.lift({"old": old}, new_genome, "x.gff3", chain="x.chain")
    assert lifted.end - lifted.start == [end] and lifted.transcripts.cds == [verdict]


@pytest.mark.parametrize("middle, end", [("N" * 60, 1100), ("N" * 200, 1100), ("N" * 20, 1090), ("AC" * 30, 1070)])
def test_an_exon_goes_on_through_unknown_bases(rng, middle, end):
    old = random_text(rng, 2000)
    new = old[:1070] + middle + old[1130:]
    header = f"chain 1 old 2000 + 0 2000 new {len(new)} + 0 {len(new)} 1"
    Path("x.chain").write_text(f"{header}\n1070 60 {len(middle)}\n870\n")
    Path("x.gff3").write_text(gff(("CDS", 1002, 1100, 0, "ID=c")))
    lifted = gpulsh.lift({"old": old}, {"new": new}, "x.gff3", chain="x.chain")
    assert (lifted.start[0], lifted.end[0]) == (1001, end)


def test_a_gtf_without_transcripts_has_them_named_by_their_genes(rng):
    genome = {"old": random_text(rng, 2000)}
    Path("x.gtf").write_text(gff(("exon", 101, 400, ".", 'gene_id "g";')))
    assert gpulsh.lift(genome, genome, "x.gtf").transcripts.name.tolist() == ["g"]


def test_no_break_spaces_and_an_empty_file_are_noticed(lift, attempt):
    assert "has no features" in lift("")[2]
    Path("x.gtf").write_text(gff(("exon", 1, 9, ".", 'gene_id\xa0"g";')), "utf-8")
    attempt("lift", "x.gtf", "--chain", "x.chain").refused("line 1", "no-break")


def test_rows_come_out_the_same_wherever_the_blocks_of_text_end(lift, monkeypatch):
    rows = [
        ("exon", 10 * n + 1, 10 * n + 9, ".", f"Note=ID=no;ID=e{n}; Parent=a{n // 9}, b{n // 9}") for n in range(300)
    ]
    text = "##gff-version 3\n" + "###\n".join(map(gff, rows)) + "##FASTA\n>old\nACGT"
    expected = lift(text)[:2]
    monkeypatch.setattr("gpulsh.runtime.reading.BLOCK_BYTES", 37)
    monkeypatch.setattr("gpulsh.lifting.annotation._BLOCK_BYTES", 100)
    assert lift(text)[:2] == expected and len(places(expected[0])) + len(expected[1]) == 300


def test_chains_of_other_genomes_are_refused(genes, cli, attempt):
    cli("lift", *genes, "--save-chain", "x.chain")
    attempt("lift", "new.fa", "old.fa", "genes.gff3", "--chain", "x.chain").refused("swapped")


@pytest.mark.parametrize("turn", [str, reverse_complement])
def test_a_row_of_paf_runs_through_long_indels_and_its_cs_tag_rebuilds_the_query(rng, cli, turn):
    old = random_text(rng, 150_000)
    new = diverged(rng, old[:40_000] + random_text(rng, 8000) + old[40_000:80_000] + old[100_000:], 0.005, 1000)
    files = write(Path("old.fa"), {"old": old}), write(Path("new.fa"), {"new": turn(new)})
    (row,) = map(str.split, cli("chain", *files, "--keep", "target", "--cs").splitlines())
    rebuilt, at = "", int(row[7])
    for sign, text in re.findall(r"([:*+-])(\w+)", row[-1][5:]):
        size = int(text) if sign == ":" else {"*": 1, "+": 0, "-": len(text)}[sign]
        rebuilt += {":": old[at : at + size], "*": text[1:], "+": text, "-": ""}[sign].upper()
        at += size
    assert turn(rebuilt) == turn(new)[int(row[2]) : int(row[3])] and len(rebuilt) > len(new) - 50 and row[11] == "60"


def test_a_rival_for_the_query_lowers_mapq(rng, cli):
    new = random_text(rng, 40_000)
    files = (
        write(Path("old.fa"), {name: diverged(rng, new, 0.004) for name in "ab"}),
        write(Path("new.fa"), {"new": new}),
    )
    (row,) = map(str.split, cli("chain", *files, "--keep", "one-to-one", "--format", "paf").splitlines())
    assert int(row[11]) < 5
