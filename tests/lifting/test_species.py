"""Genes between species: realigning, one gene for each place, copies, and genes across contigs."""

import re
import subprocess
from pathlib import Path

import pytest
from Bio.Seq import reverse_complement
from lifts import nearly
from sequences import random_text

import gpulsh

_CODONS = [a + b + c for a in "ACGT" for b in "ACGT" for c in "ACGT" if a + b + c not in ("TAA", "TAG", "TGA")]
_FLANK = 8000


def intron(rng, size=600):
    return "GTAAGT" + random_text(rng, size) + "TTTCTTTCTTTTCTCAG"


def gene(rng):
    """Return three coding exons, with the introns between them."""
    coding = "ATG" + "".join(rng.choice(_CODONS, 299)) + "TAA"
    return [coding[:301], intron(rng), coding[301:600], intron(rng), coding[600:]]


def exons_of(parts, start):
    ends = [start + len("".join(parts[: number + 1])) for number in range(len(parts))]
    return [(end - len(part), end) for part, end in zip(parts[::2], ends[::2])]


def annotate(**genes):
    rows = ["##gff-version 3"]
    for name, exons in genes.items():
        span, done = f"{exons[0][0] + 1}\t{exons[-1][1]}\t.\t+", 0
        rows += [f"old\t.\tgene\t{span}\t.\tID={name}", f"old\t.\tmRNA\t{span}\t.\tID={name}.t;Parent={name}"]
        for start, end in exons:
            rows.append(f"old\t.\texon\t{start + 1}\t{end}\t.\t+\t.\tParent={name}.t")
            rows.append(f"old\t.\tCDS\t{start + 1}\t{end}\t.\t+\t{-done % 3}\tID={name}.c;Parent={name}.t")
            done += end - start
    Path("genes.gff3").write_text("\n".join(rows) + "\n")
    return "genes.gff3"


def written(lifted, kind="CDS"):
    lifted.write("new.gff3")
    rows = (line.split("\t") for line in Path("new.gff3").read_text().splitlines())
    return [(row[0], int(row[3]) - 1, int(row[4]), row[8]) for row in rows if row[2:3] == [kind]]


def lift_changed(rng, change, turn=str, **options):
    """Lift a gene to a copy of it that a function has changed. Also return the exons of that copy."""
    parts, left, right = gene(rng), random_text(rng, _FLANK), random_text(rng, _FLANK)
    changed = list(parts)
    change(changed)
    old, new = left + "".join(parts) + right, left + "".join(changed) + right
    exons = exons_of(changed, _FLANK)
    exons = exons if turn is str else [(len(new) - end, len(new) - start) for start, end in exons[::-1]]
    return gpulsh.lift({"old": old}, {"new": turn(new)}, annotate(g=exons_of(parts, _FLANK)), **options), exons


@pytest.mark.parametrize("turn", [str, reverse_complement])
def test_a_moved_donor_is_found(rng, turn, needs):
    def move_donor(parts):
        parts[2:4] = parts[2] + "CCAGCCGCC", "GTAAGT" + parts[3][15:]

    lifted, exons = lift_changed(rng, move_donor, turn, repair=True)
    assert sorted(row[1:3] for row in written(lifted)) == sorted(row[1:3] for row in written(lifted, "exon")) == exons
    assert lifted.transcripts[0][3:7] == ("intact", "realigned", "changed", 1.0)
    assert "lift_status=changed" in written(lifted, "gene")[0][3] and lifted.report["genes"]["changed"] == 1
    needs("gt")
    subprocess.run(["gt", "gff3validator", "new.gff3"], check=True, capture_output=True)


def test_an_exon_that_only_its_protein_shows_is_found(rng):
    def recode(parts):
        from Bio.Seq import translate

        def other(codon):
            synonyms = [each for each in _CODONS if translate(each) == translate(codon)]
            return max(synonyms, key=lambda each: sum(a != b for a, b in zip(each, codon)))

        parts[2] = parts[2][:2] + "".join(map(other, re.findall("...", parts[2][2:])))
        parts[1], parts[3] = intron(rng, 3000), intron(rng, 2000)

    lifted, exons = lift_changed(rng, recode, repair=True)
    assert [row[1:3] for row in written(lifted)] == exons


@pytest.mark.parametrize("fault, planted", [("frameshift", "CA"), ("early_stop", "TAA")])
@pytest.mark.parametrize("at", [11, 152, 284])
def test_a_real_fault_stays(rng, fault, planted, at):
    def plant(parts):
        parts[2] = parts[2][:at] + planted + parts[2][at + 3 :]

    (row,) = lift_changed(rng, plant, repair=True)[0].transcripts
    assert fault in row.cds and row.status == "broken"


def test_a_cds_that_a_repair_cuts_short_says_so(rng):
    def plant(parts):
        parts[4] = parts[4][:30] + "TAA" + parts[4][33:]

    assert lift_changed(rng, plant, repair=True)[0].transcripts[0][3:6] == ("truncated", "stop", "broken")


def test_no_exon_is_made_up_beside_n(rng):
    def hide(parts):
        parts[:2] = "N" * 2000, random_text(rng, 300) + "ATGGCCGCAGGTAAGT" + parts[1][400:]

    (row,) = lift_changed(rng, hide, repair=True)[0].transcripts
    assert row.status == "missing" and row.repaired != "realigned"


@pytest.mark.parametrize("middle, status", [("", "lost"), ("N" * 500, "missing")])
def test_a_gene_is_deleted_only_where_its_flanks_meet(rng, middle, status):
    def replace(parts):
        parts[:] = [middle]

    lifted = lift_changed(rng, replace)[0]
    assert (set(lifted.reason) == {"deleted"}) == (not middle) and lifted.transcripts[0].gene_status == status


def test_a_coding_gene_is_judged_by_its_cds(rng):
    parts, left, right = gene(rng), random_text(rng, _FLANK), random_text(rng, _FLANK)
    old, new = ({name: left + "".join(parts) + random_text(rng, 3000) + right} for name in ("old", "new"))
    exons = exons_of(parts, _FLANK)
    path = Path(annotate(g=exons))
    path.write_text(
        re.sub(rf"((gene|mRNA|exon)\t\d+\t){exons[-1][1]}", rf"\g<1>{exons[-1][1] + 3000}", path.read_text())
    )
    (row,) = gpulsh.lift(old, new, path).transcripts
    assert row.coverage < 0.3 and row.cds == "intact"


def test_a_lost_gene_does_not_take_the_place_of_its_paralog(rng):
    parts, flanks = gene(rng), [random_text(rng, 40_000) for _ in range(3)]
    text = "".join(parts)
    old, new = {"old": text.join(flanks)}, {"new": nearly(rng, flanks[0] + flanks[1] + text + flanks[2])}
    path = annotate(lost=exons_of(parts, 40_000), kept=exons_of(parts, 80_000 + len(text)))
    lifted = gpulsh.lift(old, new, path)
    lifted.write_unlifted("lost.gff3")
    assert list(lifted.reason) == ["collapsed"] * 8 + ["lifted"] * 8
    assert Path("lost.gff3").read_text().count("# collapsed: its place is that of kept\n") == 8
    kept = written(gpulsh.lift(old, new, path, keep_collapsed=True), "gene")
    assert ["lift_collapsed=kept" in row[3] for row in kept] == [True, False]


def test_a_gene_that_was_doubled_in_tandem_does_not_stretch_over_both(rng):
    parts, left, right = gene(rng), random_text(rng, 30_000), random_text(rng, 30_000)
    unit = "".join(parts) + random_text(rng, 1500)
    first = unit[:1300] + nearly(rng, unit[1300:1400], 0.04) + "ACG" + unit[1400:]
    second = unit[:400] + nearly(rng, unit[400:500], 0.04) + unit[503:]
    lifted = gpulsh.lift(
        {"old": left + unit + right}, {"new": left + first + second + right}, annotate(g=exons_of(parts, 30_000))
    )
    assert lifted.end[0] - lifted.start[0] == pytest.approx(len("".join(parts)), abs=3)


def test_further_copies_get_ids_of_their_own(rng, cli, needs):
    parts, flanks = gene(rng), [random_text(rng, 20_000) for _ in range(3)]
    text = "".join(parts)
    new = {
        "new": flanks[0] + text + flanks[1] + reverse_complement(nearly(rng, text, 0.02)),
        "far": flanks[2] + nearly(rng, text, 0.14),
        "retrocopy": random_text(rng, 999) + "".join(parts[::2]),
    }
    for name, records in (("old", {"old": flanks[0] + text + flanks[1]}), ("new", new)):
        Path(f"{name}.fa").write_text("".join(f">{record}\n{letters}\n" for record, letters in records.items()))
    files = "old.fa", "new.fa", annotate(g=exons_of(parts, 20_000))

    def genes(*options):
        return re.findall(r"^(\w+)\t.\tgene.*ID=([\w.]+)", cli("lift", *options, *files), re.MULTILINE)

    assert genes() == [("new", "g")]
    assert genes("--copies") == [("new", "g"), ("new", "g.copy1")]
    assert genes("--copies", "0.8") == [("new", "g"), ("new", "g.copy1"), ("far", "g.copy2")]
    assert "lift_copy_of=g" in written(gpulsh.lift(*files, copies=True), "gene")[1][3]
    needs("gt")
    subprocess.run(["gt", "gff3validator", "new.gff3"], check=True, capture_output=True)


def test_a_gene_across_two_contigs_lifts_in_its_parts(rng, needs):
    parts, left, right = gene(rng), random_text(rng, _FLANK), random_text(rng, _FLANK)
    old, exons = left + "".join(parts) + right, exons_of(parts, _FLANK)
    cut = exons[0][1] + 300
    lifted = gpulsh.lift({"old": old}, {"a": old[:cut], "b": old[cut:]}, annotate(g=exons), min_match=0.9)
    assert [row[:3] for row in written(lifted)] == [("a", *exons[0]), *(("b", a - cut, b - cut) for a, b in exons[1:])]
    marks = [re.findall(r"(?:ID|status|partial)=([^;]+)", row[3]) for row in written(lifted, "gene")]
    assert marks == [["g", "missing", "1/2"], ["g.part2", "missing", "2/2"]] and set(lifted.reason) == {"lifted"}
    needs("gt")
    subprocess.run(["gt", "gff3validator", "new.gff3"], check=True, capture_output=True)


@pytest.mark.parametrize("new_gap", [3000, 100])
def test_an_interval_lifts_across_n_that_faces_n(rng, new_gap):
    left, right = random_text(rng, 40_000), random_text(rng, 40_000)
    Path("x.bed").write_text("old\t39500\t43500\n")
    lifted = gpulsh.lift(
        {"old": left + "N" * 3000 + right}, {"new": nearly(rng, left) + "N" * new_gap + right}, "x.bed"
    )
    assert (lifted.start[0], lifted.end[0]) == (39_500, 40_500 + new_gap)
