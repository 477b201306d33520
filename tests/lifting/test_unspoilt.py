"""`lift` changes nothing without a reason, reads files as their makers write them, and refuses a mix-up."""

import subprocess
import sys
from pathlib import Path

import pytest
from Bio import SeqIO
from Bio.Seq import Seq, reverse_complement
from Bio.SeqFeature import CompoundLocation, SeqFeature, SimpleLocation
from Bio.SeqRecord import SeqRecord
from made_genes import Annotated, codons, intron, open_frame, rows_in, save_rows, selenoprotein, spliced
from sequences import random_text, read, write

import gpulsh
from gpulsh.lifting.annotation import read_annotation
from gpulsh.options.machine import Machine

SHIFTED = "chain 9 old 9000 + 0 9000 new 9100 + 100 9100 1\n9000\n"


@pytest.fixture
def shifted(attempt):
    """Lifts a file's text by 100 bases."""

    def call(text, name="rows.txt"):
        Path("x.chain").write_text(SHIFTED)
        Path(name).write_text(text)
        outcome = attempt("lift", name, "--chain", "x.chain")
        assert outcome.code == 0, outcome.err
        return outcome.out

    return call


def lifted_rows(*files, **options):
    lifted = gpulsh.lift(*files, **options)
    lifted.write("lifted.txt")
    return rows_in(Path("lifted.txt").read_text()), lifted


@pytest.mark.parametrize("repair", [False, True])
@pytest.mark.parametrize(("shift", "is_turned"), [(0, False), (137, False), (0, True), (50, True)])
def test_every_shape_moves_whole_and_comes_back(rng, shift, is_turned, repair):
    old = Annotated(rng)
    old.save()
    write("new.fa", {"new": random_text(rng, shift) + (reverse_complement(old.text) if is_turned else old.text)})
    rows, lifted = lifted_rows("old.fa", "new.fa", "old.gff3", repair=repair)
    assert rows == old.rows("new", shift, is_turned)
    assert set(lifted.transcripts.cds) == {"intact"} and set(lifted.transcripts.repaired) == {"."}
    save_rows("new.gff3", rows)
    assert lifted_rows("new.fa", "old.fa", "new.gff3", repair=repair)[0] == old.rows()


@pytest.mark.parametrize(("table", "verdict"), [(4, "intact"), (11, "early_stop"), (27, "intact")])
def test_each_row_has_its_own_genetic_code(rng, table, verdict):
    before = random_text(rng, 900) + "ATG" + codons(rng, 50)
    after = codons(rng, 50) + ("TGA" if table == 27 else "TAA") + random_text(rng, 900)
    write("old.fa", {"old": f"{before}TGG{after}"})
    write("new.fa", {"new": f"{before}TGA{after}"})
    save_rows("old.gff3", [["old", ".", "CDS", 901, 1209, ".", "+", 0, f"ID=c;transl_table={table}"]])
    assert list(gpulsh.lift("old.fa", "new.fa", "old.gff3").transcripts.cds) == [verdict]


def test_a_repair_reads_through_a_selenocysteine(rng):
    old = Annotated(rng, [selenoprotein])
    old.save()
    write("new.fa", {"new": old.text[:797] + "CAACCCTGA" + old.text[806:]})
    rows, lifted = lifted_rows("old.fa", "new.fa", "old.gff3", repair=True)
    lifted.write_proteins("new.faa")
    assert rows[1][2:5] == ["CDS", "501", "806"] and read("new.faa")["g0t"][20] == "U"


def test_a_repair_moves_a_stop_codon_that_an_intron_splits(rng):
    before = random_text(rng, 900) + "ATG" + codons(rng, 99)
    gap, rest = intron(rng, 100), random_text(rng, 900)
    write("old.fa", {"old": f"{before}T{gap}AACCCTAG{rest}"})
    write("new.fa", {"new": f"{before}C{gap}AACCCTAG{rest}"})
    parts = ("exon", 901, 1201, "."), ("exon", 1302, 1400, "."), ("CDS", 901, 1200, 0)
    parts += ("stop_codon", 1201, 1201, 0), ("stop_codon", 1302, 1303, 2)
    ids = 'gene_id "g"; transcript_id "t";'
    Path("old.gtf").write_text("".join(f"old\t.\t{k}\t{s}\t{e}\t.\t+\t{p}\t{ids}\n" for k, s, e, p in parts))
    rows, _ = lifted_rows("old.fa", "new.fa", "old.gtf", repair=True)
    coding = sorted((row[2], int(row[3]), int(row[4]), row[7]) for row in rows if row[2] != "exon")
    assert coding == [("CDS", 901, 1201, "0"), ("CDS", 1302, 1306, "2"), ("stop_codon", 1307, 1309, "0")]


def test_a_trans_spliced_exon_moves_on_its_own():
    turned = "chain 9 old 9000 + 0 500 new 9000 - 8500 9000 1\n500\n\n"
    Path("x.chain").write_text(turned + "chain 9 old 9000 + 500 9000 new 9000 + 500 9000 2\n8500\n")
    rest = "ID=c;exception=trans-splicing"
    save_rows("old.gff3", [["old", ".", "CDS", *span, ".", "+", 0, rest] for span in ((1, 90), (5001, 5900))])
    rows, _ = lifted_rows("old.gff3", chain="x.chain")
    assert [row[3:8] for row in rows] == [["411", "500", ".", "-", "0"], ["5001", "5900", ".", "+", "0"]]


def test_ncbis_unknown_transcript_joins_no_genes(shifted):
    rows = [("gene", 1, 300, "a", ""), ("CDS", 1, 297, "a", "unknown_transcript_1")]
    rows += [("gene", 1001, 1300, "b", ""), ("CDS", 1001, 1297, "b", "unknown_transcript_1")]

    def text(record, shift):
        row = '{}\t.\t{}\t{}\t{}\t.\t+\t0\tgene_id "{}"; transcript_id "{}"; note "ID=1"; # remark\n'
        return "".join(row.format(record, kind, first + shift, last + shift, *ids) for kind, first, last, *ids in rows)

    assert shifted(text("old", 0)) == text("new", 100)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("anticodon=(pos:complement(37..39))", "anticodon=(pos:complement(137..139))"),
        ("anticodon=(pos:37..39%2Caa:Phe%2Cseq:gaa)", "anticodon=(pos:137..139%2Caa:Phe%2Cseq:gaa)"),
        ("start_range=.,11;end_range=90,.", "start_range=.,111;end_range=190,."),
        ("Note=me@37..39", "Note=me@37..39"),
    ],
)
def test_positions_in_attributes_move(shifted, old, new):
    assert shifted(f"old\t.\ttRNA\t11\t90\t.\t-\t.\t{old}\n") == f"new\t.\ttRNA\t111\t190\t.\t-\t.\t{new}\n"


def test_fields_as_r_saves_them(shifted):
    assert shifted('"old"\t1e+03\t2e+03\t"a"\n') == shifted("old\t1000\t2000\ta\n") == "new\t1100\t2100\ta\n"


def test_the_old_genomes_name_is_not_kept(shifted):
    assert "GRCh37" not in shifted("##gff-version 3\n##genome-build NCBI GRCh37\nold\t.\tgene\t1\t9\t.\t+\t.\tID=a\n")


def test_bedpe_lifts_both_ends(shifted):
    assert shifted("old\t1\t9\told\t501\t509\tp\t0\t+\t-\n") == "new\t101\t109\tnew\t601\t609\tp\t0\t+\t-\n"


@pytest.mark.parametrize(("other", "tenth"), [(5, "79"), (500, "20")])
def test_a_tenth_column_is_a_summit_only_if_it_can_be_in_all_rows(attempt, other, tenth):
    Path("x.chain").write_text("chain 9 old 900 + 0 900 new 900 - 0 900 1\n900\n")
    Path("x.bed").write_text("".join(f"old\t0\t100\tp\t0\t.\t500\t700\t3\t{last}\n" for last in (20, other)))
    assert attempt("lift", "x.bed", "--chain", "x.chain").out.splitlines()[0].split("\t")[9] == tenth


def test_an_annotation_of_another_assembly_is_refused_unless_forced(rng, attempt):
    old = Annotated(rng, [spliced] * 15)
    old.save()
    write("other.fa", {"old": "A" + old.text[:-1]})
    refused = attempt("lift", "other.fa", "old.fa", "old.gff3")
    assert refused.code == 1 and "stop codons" in refused.err and "--force" in refused.err
    forced = gpulsh.lift("other.fa", "other.fa", "old.gff3", force=True)
    assert (forced.transcripts.cds == "already_broken").mean() > 0.9


def test_the_output_never_replaces_what_standard_input_reads():
    Path("x.chain").write_text(SHIFTED)
    Path("x.bed").write_text("old\t1\t9\n")
    with open("x.bed") as file:
        command = [sys.executable, "-m", "gpulsh", "lift", "-", "--chain", "x.chain", "-o", "x.bed"]
        assert subprocess.run(command, stdin=file, capture_output=True, check=False).returncode
    assert Path("x.bed").read_text() == "old\t1\t9\n"


@pytest.mark.parametrize("is_turned", [False, True])
@pytest.mark.parametrize(("suffix", "format"), [("gbk", "genbank"), ("embl", "embl")])
def test_every_feature_of_a_circle_that_is_cut_open_elsewhere_keeps_its_bases(rng, cli, suffix, format, is_turned):
    first = open_frame(rng, 300)
    text = first[400:] + "".join(random_text(rng, 100) + open_frame(rng, 300) for _ in range(9)) + first[:400]
    locations = [CompoundLocation([SimpleLocation(9500, 9900, 1), SimpleLocation(0, 500, 1)])]
    locations += [SimpleLocation(start, start + 900, 1) for start in range(600, 9000, 1000)]
    features = [SeqFeature(it, "CDS", qualifiers={"locus_tag": [f"c{n}"]}) for n, it in enumerate(locations)]
    features.append(SeqFeature(SimpleLocation(3800, 4300, -1), "misc_feature", qualifiers={"locus_tag": ["m"]}))
    annotations = {"molecule_type": "DNA", "topology": "circular"}
    SeqIO.write(SeqRecord(Seq(text), "old", "old", features=features, annotations=annotations), f"old.{suffix}", format)
    rotated = text[4000:] + text[:4000]
    write("new.fa", {"new": reverse_complement(rotated) if is_turned else rotated})
    cli("lift", f"old.{suffix}", "new.fa", "-o", f"new.{suffix}")
    old, new = (
        {it.qualifiers["locus_tag"][0]: it.extract(record.seq) for it in record.features if it.type != "source"}
        for record in (SeqIO.read(f"{name}.{suffix}", format) for name in ("old", "new"))
    )
    assert new == old and len(new) == 11


def test_proteins_and_coding_sequences_are_those_of_gffread(rng, cli, needs):
    needs("gffread")
    old = Annotated(rng, [spliced] * 3)
    old.save()
    write("new.fa", {"new": reverse_complement(old.text)})
    cli("lift", "old.fa", "new.fa", "old.gff3", "-o", "new.gff3", "--proteins", "ours.faa", "--cds", "ours.fna")
    subprocess.run(["gffread", "-g", "new.fa", "-y", "its.faa", "-x", "its.fna", "new.gff3"], check=True)
    assert read("ours.faa") == read("its.faa") and read("ours.fna") == read("its.fna") and len(read("its.faa")) == 6


def test_batches_change_nothing(rng, monkeypatch):
    old = Annotated(rng)
    old.save()
    save_rows("old.gff3", [*old.rows()[1:], old.rows()[0]])
    monkeypatch.setattr("gpulsh.lifting.annotation._BLOCK_BYTES", 200)
    monkeypatch.setattr(
        "gpulsh.lifting.annotation.read_blocks", lambda path: iter(Path(path).read_bytes().splitlines(True))
    )
    assert len(read_annotation("old.gff3", Machine()).batches) == 1  # the first gene's rows are at both ends
    save_rows("old.gff3", old.rows())
    assert len(read_annotation("old.gff3", Machine()).batches) > 5
    assert lifted_rows("old.fa", "old.fa", "old.gff3")[0] == old.rows()
