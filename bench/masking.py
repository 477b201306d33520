"""What `families --masked` covers, by others' annotations.

genes GENOME...           each X.fa.gz has its own X.gff3.gz, with CDS and Ty elements
library GENOME LIBRARY    beside `blastn -task blastn`, with the genome in upper case
arrays                    tandem arrays with units of every length
again GENOME              mask with the library that discovery gave
skewed PERCENT...         plant three elements in a genome with so much G+C, whole and in 50,000 records
"""

import argparse
from collections import defaultdict
from pathlib import Path

import numpy as np
from datasets import fasta, read_fasta, write_fasta
from harness import GPULSH, Cost, cost_cells, measure, print_table, run_peer, scratch
from simulate import random_bases, substituted, text_of
from xopen import xopen

_ELEMENTS = 300, 1000, 3000  # bases
_CONTIGS = 50_000

_ARRAY = 20_000


def _masked(genome: Path, *settings: object) -> tuple[Cost, dict[str, np.ndarray]]:
    output = scratch("masked.fa")
    cost = measure([*GPULSH, "families", genome, "--masked", output, "--threads", 1, *settings])
    return cost, {name: np.frombuffer(text.encode(), np.uint8) > ord("Z") for name, text in read_fasta(output)}


def _upper_case(genome: str) -> Path:
    records = ((name, text.upper()) for name, text in read_fasta(fasta(genome)))
    return write_fasta(scratch(f"upper-{fasta(genome).name}"), records)


def array_row() -> list[object]:
    """Mask an array of 20 kb for each length of unit from 2 to 500. Each unit has a tenth of its bases changed."""
    rng, sizes = np.random.default_rng(0), range(2, 501)
    records = []
    for size in sizes:
        array = np.resize(random_bases(rng, size), _ARRAY)
        array = (array + rng.integers(1, 4, _ARRAY) * (rng.random(_ARRAY) < 0.1)).astype(np.uint8) % 4
        records.append((str(size), text_of(np.concatenate([random_bases(rng, 2000), array, random_bases(rng, 2000)]))))
    cost, masked = _masked(write_fasta(scratch("arrays.fa"), records))
    shares = np.array([masked[str(size)][2000:-2000].mean() for size in sizes])
    return [*cost_cells(cost), f"{shares.min():.1%}", [size for size, share in zip(sizes, shares) if share < 0.9]]


def gene_row(genome: str) -> list[object]:
    cost, masked = _masked(_upper_case(genome))
    marks = defaultdict(list)
    with xopen(genome.replace(".fa", ".gff3")) as file:
        for fields in (line.split("\t") for line in file if not line.startswith("#")):
            marks[fields[2]].append(masked[fields[0]][int(fields[3]) - 1 : int(fields[4])])
    groups = ["CDS"], ["TY1", "TY2"], ["TY3", "TY4", "TY5"]
    shares = (np.concatenate([each for kind in kinds for each in marks[kind]]).mean() for kinds in groups)
    return [Path(genome).name, *cost_cells(cost), *(f"{100 * share:.1f}" for share in shares)]


def library_row(genome: str, library: str) -> list[object]:
    upper = _upper_case(genome)
    cost, masked = _masked(upper, "--library", library)
    measure(["makeblastdb", "-dbtype", "nucl", "-in", upper])
    blast = ["blastn", "-task", "blastn", "-query", fasta(library), "-db", upper, "-evalue", 1e-10]
    their_cost, output = run_peer([*blast, "-outfmt", "6 sseqid sstart send"], reuse=False)
    theirs = {name: np.zeros_like(marks) for name, marks in masked.items()}
    for name, *ends in map(str.split, output.read_text().splitlines()):
        start, end = sorted(map(int, ends))
        theirs[name][start - 1 : end] = True
    share = np.concatenate([masked[name][marks] for name, marks in theirs.items()]).mean()
    return [*cost_cells(cost), f"{their_cost.cpu:.1f}", f"{100 * share:.2f}"]


def again_row(genome: str) -> list[object]:
    library = scratch("own-library.fa")
    first_cost, first = _masked(fasta(genome), "-o", library)
    cost, second = _masked(fasta(genome), "--library", library)
    share = np.concatenate([second[name][marks] for name, marks in first.items()]).mean()
    return [*cost_cells(first_cost), *cost_cells(cost), f"{100 * share:.2f}"]


def skewed_row(percent: int, records: int) -> list[object]:
    """Each element has 20 copies, 8% from their founder. The records' ends fall between them."""
    rng = np.random.default_rng(percent)
    founders = [random_bases(rng, length, gc=percent / 100) for length in _ELEMENTS]
    parts = [random_bases(rng, 200, gc=percent / 100) for _ in range(_CONTIGS)]
    for number, place in enumerate(rng.choice(_CONTIGS, 20 * len(founders), replace=False)):
        parts[place] = np.insert(parts[place], 100, substituted(rng, founders[number % len(founders)], 0.08))
    texts = list(map(text_of, parts))
    genome = write_fasta(scratch("skewed.fa"), ((f"c{n}", "".join(texts[n::records])) for n in range(records)))
    cost = measure([*GPULSH, "families", genome, "--threads", 1], scratch("skewed-library.fa"))
    lengths = sorted(len(text) for _, text in read_fasta(scratch("skewed-library.fa")))
    return [percent, records, *cost_cells(cost), lengths]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kind", choices=["genes", "library", "again", "skewed", "arrays"])
    parser.add_argument("files", nargs="*")
    options = parser.parse_args()
    if options.kind == "genes":
        print_table(["Genome", "CPU s", "MB", "Coding masked", "Ty1 and Ty2", "Other Ty"], map(gene_row, options.files))
    elif options.kind == "arrays":
        print_table(["CPU s", "MB", "Least masked", "Units under 90%"], [array_row()])
    elif options.kind == "library":
        print_table(["CPU s", "MB", "BLASTN, s", "Its bases masked"], [library_row(*options.files)])
    elif options.kind == "skewed":
        rows = (skewed_row(int(percent), records) for percent in options.files for records in (1, _CONTIGS))
        print_table(["G+C, %", "Records", "CPU s", "MB", f"Consensuses, of {_ELEMENTS}"], rows)
    else:
        print_table(["Discovery, s", "MB", "Library, s", "MB", "Masked again"], [again_row(*options.files)])
