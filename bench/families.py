"""Families: planted ones against their founders, a genome against its own lower case, and cost beside a self-search."""

import argparse
from pathlib import Path

import numpy as np
from datasets import fasta, read_fasta, write_fasta
from harness import GPULSH, SLICES, cost_cells, measure, print_table, scratch, warm_up
from simulate import random_bases, reverse_complement, substituted, text_of, with_indels

# Length, copies and divergence from the founder.
PLANTED = [
    (150, 1500, 0.15),
    (150, 8, 0.05),
    (300, 1000, 0.1),
    (300, 12, 0.15),
    (600, 200, 0.15),
    (1000, 8, 0.1),
    (1500, 60, 0.05),
    (2500, 25, 0.15),
    (4000, 8, 0.15),
    (4000, 150, 0.1),
]


def planted_genome(seed: int, nested: bool) -> tuple[Path, Path]:
    """The genome and the founders. Half of the copies are truncated; if `nested`, a fifth land in an earlier copy."""
    rng = np.random.default_rng(seed)
    founders = [random_bases(rng, length, gc=0.42) for length, _, _ in PLANTED]
    parts: list[np.ndarray] = []
    for number in rng.permutation(np.repeat(np.arange(len(PLANTED)), [copies for _, copies, _ in PLANTED])):
        copy = with_indels(rng, substituted(rng, founders[number], PLANTED[number][2]), 100)
        if rng.random() < 0.5:
            cut = rng.integers(len(copy) * 6 // 10)
            copy = copy[cut:] if rng.random() < 0.7 else copy[: len(copy) - cut]
        copy = reverse_complement(copy) if rng.random() < 0.5 else copy
        if nested and parts and rng.random() < 0.2:
            host = rng.integers(len(parts))
            parts[host] = np.insert(parts[host], rng.integers(len(parts[host])), copy)
        else:
            parts.append(copy)
    spaced = [text_of(part) + text_of(random_bases(rng, rng.integers(100, 2000), gc=0.42)) for part in parts]
    records = ((f"scaffold{i}", "".join(spaced[i::50])) for i in range(50))
    named = ((str(i), text_of(founder)) for i, founder in enumerate(founders))
    return write_fasta(scratch("planted.fa"), records), write_fasta(scratch("founders.fa"), named)


def planted_row(seed: int, nested: bool) -> list[object]:
    """LASTZ says how much of each founder a consensus has."""
    genome, founders = planted_genome(seed, nested)
    library, table = scratch("library.fa"), scratch("founders.tsv")
    cost = measure([*GPULSH, "families", genome, "--threads", 1], library)
    measure(["lastz", f"{founders}[multiple]", library, "--format=general-:name1,size1,nmatch,size2"], table)
    best = dict.fromkeys(range(len(PLANTED)), (0.0, 0.0))
    for number, length, matches, size in np.loadtxt(table, int, ndmin=2).tolist():
        best[number] = max(best[number], (matches / length, size / length))
    shares, sizes = np.array(list(best.values())).T
    right = np.count_nonzero((shares >= 0.95) & (sizes <= 1.05))
    extra = len(list(read_fasta(library))) - np.count_nonzero(shares)
    return [
        seed,
        nested,
        f"{right} of {len(best)}",
        f"{shares.min():.1%}",
        f"{sizes.max():.1%}",
        extra,
        *cost_cells(cost),
    ]


def lower_case(path: Path) -> np.ndarray:
    return np.frombuffer("".join(letters for _, letters in read_fasta(path)).encode(), np.uint8) >= ord("a")


def genome_row(source: str, with_search: bool) -> list[object]:
    given = fasta(source)
    genome = write_fasta(scratch(f"upper-{given.name}"), ((name, text.upper()) for name, text in read_fasta(given)))
    library, masked = scratch(f"library-{given.name}"), scratch(f"masked-{given.name}")
    cost = measure(
        [*GPULSH, "families", genome, "--threads", 1, "--masked", masked, "--report", f"{library}.json"], library
    )
    truth, found = lower_case(given), lower_case(masked)
    both = np.count_nonzero(truth & found)
    agreement = [f"{both / truth.sum():.1%}", f"{both / found.sum():.1%}"] if truth.any() else ["", ""]
    search = f"{measure([*GPULSH, 'search', genome, '--threads', 1]).cpu:.1f}" if with_search else ""
    return [given.stem, len(list(read_fasta(library))), f"{found.mean():.1%}", *agreement, *cost_cells(cost), search]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("genomes", nargs="*", help="files, or sets of datasets.py; without any, families are planted")
    parser.add_argument("--alone", action="store_true", help="leave out the self-search")
    options = parser.parse_args()
    warm_up("families", SLICES[0])
    if options.genomes:
        header = ["Genome", "Families", "Masked", "Recall", "Precision", "CPU s", "MB", "`search`, CPU s"]
        print_table(header, (genome_row(source, not options.alone) for source in options.genomes))
    else:
        header = ["Seed", "Nested", "Right", "Least of a founder", "Longest", "Extra families", "CPU s", "MB"]
        print_table(header, (planted_row(seed, nested) for nested in (False, True) for seed in (1, 2, 3)))
