"""`chain --format vcf` beside planted variants, bcftools, minimap2 and svim-asm.

planted GENOME        variants of every kind in a real genome, which gets gaps of N; svim-asm reads our SAM
real TARGET QUERY     what `bcftools norm` moves, whether `bcftools consensus` gives the query, and minimap2's SNVs
cost TARGET QUERY     the time beside that of writing chains
"""

import argparse
import re
import subprocess
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from Bio.Seq import reverse_complement
from datasets import fasta, read_fasta, write_fasta
from harness import GPULSH, measure, print_table, scratch
from simulate import random_bases, text_of

_SPACING = 400  # bases between small variants
_LARGE_EVERY = 60  # one in so many is large
_TOLERANCE = 100  # bases between a junction's call and its planted place
Row = list[str]


def _run(*command: object) -> subprocess.CompletedProcess[str]:
    return subprocess.run(list(map(str, command)), check=True, capture_output=True, text=True)


def _rows(text: str) -> list[Row]:
    return [line.split("\t") for line in text.splitlines() if line[0] != "#"]


def _called(target: Path, query: Path) -> tuple[Path, Path]:
    paths = scratch("variants.vcf.gz"), scratch("variants.bed")
    _run(*GPULSH, "chain", target, query, "-o", paths[0], "--callable", paths[1])
    _run("tabix", "-f", paths[0])
    return paths


def _planted(text: str) -> tuple[str, list[tuple[int, str, str]], list[tuple[int, int]], list[tuple[int, int]]]:
    """Return the relative, its variants with their bases, its inversions, and the pieces that moved to its end."""
    rng = np.random.default_rng(0)
    parts, spelt, inversions, moved, done = [], [], [], [], 0
    while (at := done + _SPACING) < len(text) - 50_000:
        is_large = len(parts) // 2 % _LARGE_EVERY == 0
        kind = rng.choice(["INS", "DEL", "INV", "MOVE", "N"] if is_large else ["SNV", "SNV", "INS", "DEL"])
        least = {"INV": 100, "MOVE": 1000}.get(kind, 50 if is_large else 1)
        size = round(np.exp(rng.uniform(np.log(least), np.log(20_000 if is_large else 49))))
        old = text[at : at + {"SNV": 1, "INS": 0, "N": size // 10}.get(kind, size)]
        new = {"INV": reverse_complement(old), "N": "N" * 100, "INS": text_of(random_bases(rng, size))}.get(kind, "")
        new = rng.choice([base for base in "ACGT" if base != old]) if kind == "SNV" else new
        if "N" in text[at - _SPACING : at + len(old) + _SPACING]:
            new = old
        elif kind in ("INV", "MOVE"):
            (inversions if kind == "INV" else moved).append((at, at + size))
        elif kind != "N":
            lead = text[at - 1] * (kind != "SNV")
            spelt.append((at + 1 - len(lead), lead + old, lead + new))
        parts += [text[done:at], new]
        done = at + len(old)
    return "".join([*parts, text[done:], *(text[start:end] for start, end in moved[::-1])]), spelt, inversions, moved


def _named(rows: list[Row], kind: str, spans: list[tuple[int, int]]) -> int:
    """Count the spans that have a row of this SVTYPE near one of their ends."""
    places = np.array([-_TOLERANCE, *(int(row[1]) for row in rows if re.search(f"SVTYPE={kind}", row[7]))])
    return sum(np.abs(places[:, None] - span).min() <= _TOLERANCE for span in spans)


def planted_rows(genome: str, svim_asm: str | None) -> Iterator[list[object]]:
    name, text = max(read_fasta(fasta(genome)), key=lambda record: len(record[1]))
    text = "N" * 50 + ("N" * 100).join(re.findall(".{1,300000}", text.upper()))
    relative, spelt, inversions, moved = _planted(text)
    old = write_fasta(scratch("variants-old.fa"), [(name, text)])
    new = write_fasta(scratch("variants-new.fa"), [("new", relative)])
    _run("samtools", "faidx", old)
    header = f"##fileformat=VCFv4.3\n##contig=<ID={name}>\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n"
    scratch("truth.vcf").write_text(header + "".join(f"{name}\t{at}\t.\t{a}\t{b}\t.\t.\t.\n" for at, a, b in spelt))
    truth = {
        (row[1], row[3], row[4]) for row in _rows(_run("bcftools", "norm", "-f", old, scratch("truth.vcf")).stdout)
    }
    rows = _rows(_run("bcftools", "view", "-f", "PASS", _called(old, new)[0]).stdout)
    calls = {(row[1], row[3], row[4]) for row in rows if row[4].isalpha()}
    yield ["gpulsh", "SNVs and indels", len(truth), len(truth & calls), len(calls - truth)]
    programs = {"gpulsh": rows}
    if svim_asm:
        sam, bam, folder = scratch("variants.sam"), scratch("variants.bam"), scratch("svim")
        _run(*GPULSH, "chain", old, new, "--keep", "one-to-one", "-o", sam)
        _run("samtools", "sort", "--write-index", "-o", bam, sam)
        _run(svim_asm, "haploid", folder, bam, old)
        programs["svim-asm on our SAM"] = _rows((folder / "variants.vcf").read_text())
    for program, own in programs.items():
        yield [program, "Inversions", len(inversions), _named(own, "INV", inversions), ""]
        yield [program, "Moved pieces", len(moved), _named(own, "BND", moved), ""]


def _wrong_stretches(target: Path, query: Path, vcf: Path, bed: Path) -> tuple[int, int]:
    """Count the callable stretches, and those whose consensus the query has on neither strand."""
    spelt, regions = scratch("spelt.vcf.gz"), scratch("regions.txt")
    _run("bcftools", "view", "-f", "PASS", "-e", 'SVTYPE="INV" || SVTYPE="BND"', "-Oz", "-o", spelt, vcf)
    _run("tabix", "-f", spelt)
    regions.write_text("".join(f"{name}:{int(start) + 1}-{end}\n" for name, start, end in _rows(bed.read_text())))
    scratch("regions.fa").write_text(_run("samtools", "faidx", target, "-r", regions).stdout)
    _run("bcftools", "consensus", "-f", scratch("regions.fa"), "-o", scratch("consensus.fa"), spelt)
    forward = "N".join(text for _, text in read_fasta(query)).upper()
    both = forward + "N" + reverse_complement(forward)
    found = [text.upper() in both for _, text in read_fasta(scratch("consensus.fa"))]
    return len(found), found.count(False)


def _minimap2_snvs(target: Path, query: Path) -> tuple[set[tuple[str, int, str]], list[tuple[str, int, int]]]:
    """Return the mismatches of its primary rows, and the target's intervals that those pair with the query."""
    snvs, paired = set(), []
    for row in _rows(_run("minimap2", "-cx", "asm5", "--cs", "--secondary=no", target, query).stdout):
        start = at = int(row[7])
        for op, text in re.findall(r"([:*+-])(\w+)", row[-1][5:] if row[-1][:2] == "cs" else row[-2][5:]):
            if op == "*" and "n" not in text:
                snvs.add((row[5], at + 1, text[1].upper()))
            if op == "-":
                paired.append((row[5], start, at))
                start = at + len(text)
            at += {":": int(text) if op == ":" else 0, "*": 1, "-": len(text), "+": 0}[op]
        paired.append((row[5], start, at))
    return snvs, paired


def real_row(target: Path, query: Path) -> list[object]:
    _run("samtools", "faidx", target)
    vcf, bed = _called(target, query)
    moved = re.search(r"realigned/\S*\s+\d+/\d+/(\d+)", _run("bcftools", "norm", "-c", "e", "-f", target, vcf).stderr)[
        1
    ]
    rows = _rows(_run("bcftools", "view", vcf).stdout)
    ours = {(row[0], int(row[1]), row[4]): row[6] for row in rows if len(row[3]) == len(row[4]) == 1}
    theirs, paired = _minimap2_snvs(target, query)
    is_paired = {name: np.zeros(len(text) + 1, bool) for name, text in read_fasta(target)}
    for name, start, end in paired:
        is_paired[name][start + 1 : end + 1] = True
    further = Counter(
        "where it has no row"
        if not is_paired[name][at]
        else "filtered"
        if ours[name, at, base] != "PASS"
        else "on another path"
        for name, at, base in ours.keys() - theirs
    )
    shared = f"{len(theirs & ours.keys()) / len(theirs):.2%} of {len(theirs):,}"
    return [len(rows), moved, *_wrong_stretches(target, query, vcf, bed), shared, dict(further)]


def cost_row(target: Path, query: Path) -> list[object]:
    command = [*GPULSH, "chain", target, query, "--keep", "one-to-one", "--threads", 1, "--format"]
    runs = [[measure([*command, name], scratch("variants.out")).cpu for name in ("chain", "vcf")] for _ in range(3)]
    return [f"{seconds:.2f}" for seconds in np.median(runs, axis=0)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kind", choices=["planted", "real", "cost"])
    parser.add_argument("genomes", nargs="+")
    parser.add_argument("--svim-asm", metavar="PROGRAM")
    options = parser.parse_args()
    if options.kind == "planted":
        print_table(["Program", "Kind", "Planted", "Found", "False"], planted_rows(*options.genomes, options.svim_asm))
    elif options.kind == "real":
        header = ["Rows", "Moved by norm", "Callable stretches", "Wrong", "minimap2's SNVs", "Our further ones"]
        print_table(header, [real_row(*map(fasta, options.genomes))])
    else:
        print_table(["Chains, CPU s", "VCF, CPU s"], [cost_row(*map(fasta, options.genomes))])
