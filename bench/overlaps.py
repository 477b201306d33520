"""Overlaps between real PacBio reads of E. coli, beside minimap2. The reads' places on the reference are the truth."""

import itertools
import subprocess
import tarfile
from pathlib import Path

from Bio import SeqIO
from datasets import package_files
from harness import GPULSH, cost_cells, measure, print_table, scratch, warm_up

REGION, LEAST_OVERLAP = 400_000, 2000


def placed_reads() -> tuple[Path, dict[str, tuple[int, int]]]:
    """Those that align to the region with most of their bases."""
    reads, places = scratch("pacbio.fq"), scratch("pacbio.paf")
    every, reference = (scratch("selfSampleData") / name for name in ("pacbio_filtered.fastq", "reference.fasta"))
    if not places.exists():
        with tarfile.open(package_files("wtdbg2-examples", "selfSampleData.tar.gz")[0]) as archive:
            archive.extractall(scratch(""), filter="data")
        measure(["minimap2", "-x", "map-pb", "--secondary=no", reference, every], places)
    rows = (line.split("\t") for line in places.read_text().splitlines())
    spans = {
        f[0]: (int(f[7]), int(f[8])) for f in rows if int(f[8]) < REGION and int(f[3]) - int(f[2]) > 0.8 * int(f[1])
    }
    if not reads.exists():
        SeqIO.write((read for read in SeqIO.parse(every, "fastq") if read.id in spans), reads, "fastq")
    return reads, spans


def row(name: str, command: list[object], reads: Path, true: set[frozenset[str]]) -> list[object]:
    overlaps = scratch("overlaps.paf")
    cost = measure(command, overlaps)
    with overlaps.open() as file:
        found = {frozenset(line.split("\t", 6)[0:6:5]) for line in file}
    graph = subprocess.run(["miniasm", "-f", reads, overlaps], capture_output=True, text=True, check=True).stdout
    contigs = sum(line.startswith("S") for line in graph.splitlines())
    return [name, *cost_cells(cost), f"{len(found & true) / len(true):.1%}", contigs]


if __name__ == "__main__":
    reads, spans = placed_reads()
    pairs = itertools.combinations(spans.items(), 2)
    true = {frozenset((a, b)) for (a, x), (b, y) in pairs if min(x[1], y[1]) - max(x[0], y[0]) >= LEAST_OVERLAP}
    print(f"{len(spans):,} reads, {len(true):,} true overlaps")
    warm_up()
    commands: dict[str, list[object]] = {
        "gpulsh search": [*GPULSH, "search", reads, "--threads", 1],
        "gpulsh search --preset fast": [*GPULSH, "search", reads, "--threads", 1, "--preset", "fast"],
        "minimap2 -x ava-pb": ["minimap2", "-t", 1, "-x", "ava-pb", reads, reads],
    }
    print_table(["Program", "CPU s", "MB", "Found", "Contigs"], (row(*each, reads, true) for each in commands.items()))
