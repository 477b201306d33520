"""Whether `chain --keep target` lifts unique sequence that has moved.

shuffled GENOME         a real genome in 600 shuffled pieces, at several distances
genera TARGET QUERY     how many reciprocal best genes (Prodigal, DIAMOND) land on their partner
itself GENOME...        the bases that do not lift to themselves, from the whole genome and from contigs of 20 kb
"""

import argparse
import os
import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from Bio.Seq import reverse_complement
from datasets import fasta, read_fasta
from harness import print_table, scratch
from simulate import substituted, text_of

import gpulsh

_PIECES = 600
_CHANGED = 0.02, 0.06, 0.10, 0.14, 0.17, 0.22
_LONG_PIECE = 4000
_CONTIG = 20_000
_CODES = bytes.maketrans(b"ACGT", bytes(range(4)))


def shuffled_shares(genome: str, changed: float, every: int = 1, **options: object) -> tuple[float, float, int]:
    """Return the shares of the bases that lift rightly and wrongly, and the number of long pieces that are lost.

    One base in `every` is judged.
    """
    text = "".join(letters for _, letters in read_fasta(fasta(genome))).upper()
    rng = np.random.default_rng(round(changed * 100))
    copy = text_of(substituted(rng, np.frombuffer(text.encode().translate(_CODES), np.uint8) % 4, changed))
    cuts = np.r_[0, np.sort(rng.choice(len(text), _PIECES - 1, replace=False)), len(text)]
    parts, truth, done = [], np.empty(len(text), np.int64), 0
    for piece in rng.permutation(_PIECES):
        start, end = cuts[piece : piece + 2]
        is_turned = rng.random() < 0.5
        parts.append(reverse_complement(copy[start:end]) if is_turned else copy[start:end])
        truth[start:end] = done + np.arange(end - start)[:: -1 if is_turned else 1]
        done += end - start
    chains = gpulsh.chain({"old": text}, {"new": "".join(parts)}, keep="target", **options)
    judged = np.arange(0, len(text), every)
    places = chains.lift("old", judged)
    is_right = places.position == truth[judged]
    pieces = np.searchsorted(cuts, judged, "right") - 1
    is_lost = np.bincount(pieces, is_right, _PIECES) < np.bincount(pieces, minlength=_PIECES) / 2
    return is_right.mean(), (places.lifted & ~is_right).mean(), (is_lost & (np.diff(cuts) > _LONG_PIECE)).sum()


def shuffled_rows(genome: str) -> Iterator[list[object]]:
    for changed in _CHANGED:
        right, _, lost = shuffled_shares(genome, changed)
        yield [f"{changed:.0%}", f"{right:.2%}", lost]


def _proteins(genome: Path) -> Path:
    path = scratch(f"{genome.stem}.genes.faa")
    if not path.exists():
        subprocess.run(["prodigal", "-q", "-i", genome, "-a", path, "-o", os.devnull], check=True)
    return path


def _genes(proteins: Path) -> dict[str, tuple[str, int, int]]:
    titles = (line[1:].split(" # ") for line in proteins.read_text().splitlines() if line.startswith(">"))
    return {name: (name.rpartition("_")[0], int(start) - 1, int(end)) for name, start, end, *_ in titles}


def _best_hits(queries: Path, subjects: Path) -> dict[str, str]:
    path = scratch(f"{queries.stem}-{subjects.stem}.best")
    if not path.exists():
        subprocess.run(
            ["diamond", "blastp", "--quiet", "-q", queries, "-d", subjects, "-k", "1", "-o", path], check=True
        )
    return dict(line.split()[:2] for line in path.read_text().splitlines())


def genes_placed(target: Path, query: Path, **options: object) -> tuple[int, int, int]:
    """Count the reciprocal best genes, those that lift to their partner, and those that lift elsewhere.

    A gene is where most of its lifted bases are.
    """
    proteins = _proteins(target), _proteins(query)
    own, others = map(_genes, proteins)
    back = _best_hits(*proteins[::-1])
    pairs = [(own[gene], others[best]) for gene, best in _best_hits(*proteins).items() if back.get(best) == gene]
    chains = gpulsh.chain(target, query, **options)
    right = elsewhere = 0
    for (record, start, end), (other, first, last) in pairs:
        places = chains.lift(record, np.arange(start, end, 10))
        there = ((places.record == other) & (places.position >= first) & (places.position < last)).sum()
        if places.lifted.mean() >= 0.5:
            right += 2 * there >= places.lifted.sum()
            elsewhere += 2 * there < places.lifted.sum()
    return len(pairs), right, elsewhere


def genera_rows(target: Path, query: Path) -> Iterator[list[object]]:
    for keep in ("all", "target"):
        yield [keep, *genes_placed(target, query, keep=keep)]


def itself_row(genome: str) -> list[object]:
    records = dict(read_fasta(fasta(genome)))
    contigs = {
        f"{name}@{at}": text[at : at + _CONTIG] for name, text in records.items() for at in range(0, len(text), _CONTIG)
    }
    counts = []
    for pieces in (records, contigs):
        chains = gpulsh.chain(pieces, pieces, keep="target")
        is_own = (chains.target == chains.query) & (chains.strand == "+")
        blocks = (chains.blocks(row) for row in np.flatnonzero(is_own))
        letters = (
            np.isin(np.frombuffer(text.upper().encode(), "S1"), list(b"A C G T".split())) for text in pieces.values()
        )
        is_wrong = dict(zip(pieces, letters))
        for name, own in zip(chains.target[is_own], blocks):
            for start, _, length in own[own[:, 0] == own[:, 1]].tolist():
                is_wrong[name][start : start + length] = False
        counts.append(sum(marks.sum() for marks in is_wrong.values()))
    return [Path(genome).name, *counts]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kind", choices=["shuffled", "genera", "itself"])
    parser.add_argument("genomes", nargs="+")
    options = parser.parse_args()
    if options.kind == "shuffled":
        print_table(["Changed", "Bases right", "Long pieces lost"], shuffled_rows(*options.genomes))
    elif options.kind == "genera":
        print_table(["--keep", "Genes", "On their partner", "Elsewhere"], genera_rows(*map(fasta, options.genomes)))
    else:
        print_table(["Genome", "Bases wrong, whole", "In contigs"], map(itself_row, options.genomes))
