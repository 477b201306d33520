"""ANI and shared fractions from `dist`, beside our one-to-one chains, FastANI and skani (through pyskani)."""

import argparse
from pathlib import Path

import pyskani
from datasets import fasta, read_fasta
from harness import GPULSH, measure, print_table, scratch

import gpulsh


def by_chains(first: Path, second: Path, sizes: list[int]) -> list[float]:
    measure([*GPULSH, "chain", first, second, "--keep", "one-to-one", "--format", "blast6"], scratch("chains.blast6"))
    rows = [line.split() for line in scratch("chains.blast6").read_text().splitlines()]
    matches, mismatches = sum(float(f[2]) * int(f[3]) / 100 for f in rows), sum(int(f[4]) for f in rows)
    return [100 * matches / (matches + mismatches), *(100 * (matches + mismatches) / size for size in sizes)]


def row(first: Path, second: Path) -> list[str]:
    texts = [[text.encode() for _, text in read_fasta(path)] for path in (first, second)]
    ours, chains = gpulsh.dist([first, second]), by_chains(first, second, [sum(map(len, each)) for each in texts])
    measure(["fastANI", "-r", first, "-q", second, "-o", scratch("fastani.txt")])
    fastani, database = scratch("fastani.txt").read_text().split()[2:3], pyskani.Database()
    database.sketch("first", *texts[0])
    skani = [100 * hit.identity for hit in database.query("second", *texts[1])]
    identities = (f"{float(each[0]):.2f}" if len(each) else "None" for each in (ours.ani, chains, fastani, skani))
    shared = (f"{a:.0f}, {b:.0f}" for a, b in ((100 * ours.fraction1[0], 100 * ours.fraction2[0]), chains[1:]))
    return [f"{first.stem}, {second.stem}", *identities, *shared]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("genomes", nargs="+", help="two for each row")
    paths = list(map(fasta, parser.parse_args().genomes))
    header = ["Pair", "ANI", "Chains", "FastANI", "skani", "Shared, %", "By chains"]
    print_table(header, map(row, paths[::2], paths[1::2]))
