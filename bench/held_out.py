"""`chain --keep target` on genomes that set none of its numbers. Each trial gives what is right and what is wrong.

The fly's relatives are simulated, and have a truth. The chimpanzee and the fungi are judged by the published alignments
from which they were rebuilt, and the two genera by their reciprocal best genes.
"""

import os
import pickle
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from base_pairs import PAIRS, chain_pairs, compared
from datasets import alignment_of, fasta, read_fasta, write_fasta
from harness import print_table, scratch
from mammals import Rodent, part_of, with_repetitiveness
from moved_pieces import genes_placed, shuffled_shares
from relatives import close_descendant, write_pair
from xopen import xopen

import gpulsh

_FLY_BASES = 4_000_000  # from the start of the arm, which is rich in transposons
_FLY_SCAFFOLDS = 100
_FUNGAL_CHROMOSOMES = "chr_4", "chr_5"


class Pair(NamedTuple):
    target: Path
    query: Path
    truth: dict[str, np.ndarray]  # the sorted true pairs of each record of the target
    numbers: dict[str, int]  # of the query's records


class Outcome(NamedTuple):
    right: float  # percent
    wrong: float
    seconds: float


def _paths(name: str) -> list[Path]:
    return [scratch(f"held-out-{name}.{role}.fa") for role in ("target", "query")]


def _fly(changed: str) -> Pair:
    ((_, text),) = read_fasta(fasta("fly_chr2R"))
    arm = with_repetitiveness(np.frombuffer(text.upper().encode(), np.uint8))
    part = part_of(arm, 0, _FLY_BASES)
    rng = np.random.default_rng(5)
    if changed == "rodent":
        descendant = Rodent(arm).descendant(rng, part)
    else:
        descendant = close_descendant(rng, part.letters, float(changed))
    paths = _paths(f"fly-{changed}")
    truth = write_pair(0, part.letters, descendant, _FLY_SCAFFOLDS, paths)
    return Pair(*paths, {"chr0": truth}, {f"scaffold{number}": number for number in range(_FLY_SCAFFOLDS)})


def _pairs_of_rows(first: list[str], second: list[str]) -> np.ndarray:
    """Return the ungapped runs of two rows of a MAF block. The first is on the plus strand."""
    t, q = (np.frombuffer(row[6].encode(), np.uint8) != ord("-") for row in (first, second))
    columns = np.flatnonzero(t | q)
    t, q = t[columns], q[columns]
    starts, ends = np.flatnonzero(np.diff(t & q, prepend=False, append=False)).reshape(-1, 2).T
    pairs = np.zeros(len(starts), PAIRS)
    pairs["t"] = int(first[2]) + np.cumsum(t)[starts] - 1
    pairs["q"] = int(second[2]) + np.cumsum(q)[starts] - 1
    pairs["length"] = ends - starts
    pairs["minus"] = second[4] == "-"
    return pairs


def _row_pairs(path: Path, first_prefix: str, second_prefix: str) -> Iterator[tuple[list[str], list[str]]]:
    """Yield the rows of two genomes from each block of a MAF file that has both. The first is its reference."""
    first = None
    with xopen(path) as file:
        for line in file:
            if line.startswith("a"):
                first = None
            elif line.startswith(f"s {first_prefix}"):
                first = line.split()
            elif first and line.startswith(f"s {second_prefix}"):
                yield first, line.split()


def _published(target: str, query: str, chromosomes: tuple[str, ...]) -> Pair:
    """Take some chromosomes of the target, and the query's records that the published alignment has for them."""
    path, target_prefix = alignment_of(target)
    numbers: dict[str, int] = {}
    found = defaultdict(list)
    for first, second in _row_pairs(path, target_prefix, alignment_of(query)[1]):
        if first[1].removeprefix(target_prefix) in chromosomes:
            pairs = _pairs_of_rows(first, second)
            pairs["query"] = numbers.setdefault(second[1], len(numbers))
            found[first[1]].append(pairs)
    truth = {name: np.sort(np.concatenate(parts), order="t") for name, parts in found.items()}
    paths = _paths(query)
    for file, genome, wanted in zip(paths, (target, query), (truth, numbers)):
        write_fasta(file, ((name, text.upper()) for name, text in read_fasta(fasta(genome)) if name in wanted))
    return Pair(*paths, truth, numbers)


def _made_once(name: str, make: Callable[[], Pair]) -> Pair:
    path = scratch(f"held-out-{name}.pickle")
    if not path.exists():
        path.write_bytes(pickle.dumps(tuple(make())))
    return Pair(*pickle.loads(path.read_bytes()))


def judged_by_pairs(pair: Pair) -> tuple[float, float]:
    """Return F over the pairs of bases, and the share of the lifted ones that is astray."""
    output = scratch(f"held-out-{os.getpid()}.chain")
    gpulsh.chain(pair.target, pair.query, keep="target", threads=1).write(output)
    found = {name: [np.empty(0, PAIRS)] for name in pair.truth}
    for target, query, pairs in chain_pairs(output):
        pairs["query"] = pair.numbers[query]
        found[target].append(pairs)
    output.unlink()
    counts = [compared(np.concatenate(found[name]), truth) for name, truth in pair.truth.items()]
    true, lifted, right, astray = np.sum(counts, axis=0)
    return 2 * right / (true + lifted), astray / lifted


def _by_pairs(name: str, make: Callable[[], Pair]) -> tuple[float, float]:
    return judged_by_pairs(_made_once(name, make))


def _genera() -> tuple[float, float]:
    genes, right, elsewhere = genes_placed(fasta("kpneumoniae"), fasta("vcholerae"), keep="target", threads=1)
    return right / genes, elsewhere / genes


def _shuffled(changed: float) -> tuple[float, float]:
    return shuffled_shares("hpylori", changed, every=10, threads=1)[:2]


TRIALS: dict[str, Callable[[], tuple[float, float]]] = {
    "Fly, 1%": partial(_by_pairs, "fly-0.01", partial(_fly, "0.01")),
    "Fly, 12%": partial(_by_pairs, "fly-0.12", partial(_fly, "0.12")),
    "Fly, rodent": partial(_by_pairs, "fly-rodent", partial(_fly, "rodent")),
    "Chimpanzee": partial(_by_pairs, "chimp", partial(_published, "human_chr22_part", "chimp_chr22_part", ("22",))),
    "Fungi": partial(_by_pairs, "fungi", partial(_published, "ztritici", "spasserinii", _FUNGAL_CHROMOSOMES)),
    "Genera": _genera,
    "Shuffled, 6%": partial(_shuffled, 0.06),
    "Shuffled, 20%": partial(_shuffled, 0.20),
}


def outcomes() -> Iterator[tuple[str, Outcome]]:
    """Run each trial. Its seconds include the judging, and on a first run the making of its files."""
    for name, trial in TRIALS.items():
        start = time.process_time()
        right, wrong = trial()
        yield name, Outcome(100 * right, 100 * wrong, time.process_time() - start)


if __name__ == "__main__":
    rows = ([name, f"{it.right:.2f}", f"{it.wrong:.2f}", f"{it.seconds:.1f}"] for name, it in outcomes())
    print_table(["Trial", "Right, %", "Wrong, %", "CPU s"], rows)
