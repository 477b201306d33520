"""Two real assemblies of one species: bases lifted by CrossMap through our chains, beside minimap2's alignments."""

import argparse
import re
import sys
from pathlib import Path

import numpy as np
from datasets import fasta, read_fasta
from harness import GPULSH, measure, print_table, scratch, warm_up

BASES = 20_000
Place = tuple[str, int]


def lifted_by_crossmap(chain: Path, places: list[Place]) -> dict[Place, Place]:
    bed, lifted = scratch("bases.bed"), scratch("lifted.bed")
    bed.write_text("".join(f"{name}\t{at}\t{at + 1}\t{number}\n" for number, (name, at) in enumerate(places)))
    measure([Path(sys.executable).with_name("CrossMap"), "bed", "--chromid", "n", chain, bed, lifted])
    return {places[int(f[3])]: (f[0], int(f[1])) for f in map(str.split, lifted.read_text().splitlines())}


def lifted_by_paf(paf: Path, places: list[Place], lengths: dict[str, int]) -> dict[Place, Place]:
    """Through the longest primary alignment over each base."""
    rows = sorted((line.split() for line in paf.read_text().splitlines() if "tp:A:P" in line), key=lambda f: int(f[9]))
    partners = {name: np.full((length, 2), -1) for name, length in lengths.items()}
    for number, f in enumerate(rows):
        step = 1 if f[4] == "+" else -1
        t, q = int(f[7]), int(f[2]) if step > 0 else int(f[3]) - 1
        for length, kind in ((int(n), kind) for n, kind in re.findall(r"(\d+)([MID])", f[-1])):
            if kind == "M":
                partners[f[5]][t : t + length, 0] = number
                partners[f[5]][t : t + length, 1] = q + step * np.arange(length)
            t += length * (kind != "I")
            q += step * length * (kind != "D")
    found = {(name, at): partners[name][at].tolist() for name, at in places}
    return {place: (rows[number][0], at) for place, (number, at) in found.items() if number >= 0}


def row(old: Path, new: Path) -> list[object]:
    lengths = {name: len(text) for name, text in read_fasta(old)}
    rng, sizes = np.random.default_rng(0), np.array(list(lengths.values()))
    names = rng.choice(list(lengths), BASES, p=sizes / sizes.sum()).tolist()
    places = sorted({(name, int(rng.integers(lengths[name]))) for name in names})
    chain, paf = scratch("assemblies.chain"), scratch("assemblies.paf")
    our_cost = measure([*GPULSH, "chain", old, new, "--keep", "target", "--threads", 1], chain)
    their_cost = measure(["minimap2", "-t", 1, "-cx", "asm20", old, new], paf)
    ours, theirs = lifted_by_crossmap(chain, places), lifted_by_paf(paf, places, lengths)
    same = sum(ours.get(place) == partner for place, partner in theirs.items())
    shares = len(ours) / len(places), len(theirs) / len(places), same / len(theirs)
    return [f"{old.stem}, {new.stem}", f"{our_cost.cpu:.1f}", f"{their_cost.cpu:.1f}", *(f"{x:.2%}" for x in shares)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("genomes", nargs="+", help="two for each row")
    paths = list(map(fasta, parser.parse_args().genomes))
    warm_up("chain", *paths[:2], "--keep", "target")
    header = ["Pair", "Ours, s", "minimap2, s", "We lift", "It aligns", "Of those, we agree"]
    print_table(header, map(row, paths[::2], paths[1::2]))
