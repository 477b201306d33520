"""`chain --keep target` against a known truth, beside minimap2: recall and precision by pairs of bases, and the cost.

The target is unmasked human chromosome 20, or a part of it, and the query a simulated relative (`relatives.py`).
"""

import argparse
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from against import command_at
from datasets import fasta, read_fasta
from harness import GPULSH, cost_cells, measure, print_table, run_peer, scratch, warm_up
from relatives import PAIRS, substituted, write_pair

_PART_START = 30_000_000  # past the centromere's run of N
_TILE = 500
_REPEAT_WORD, _REPEAT_COPIES = 14, 8  # by chance a word has 0.2 copies in the chromosome


def _repetitive_tiles(letters: np.ndarray) -> np.ndarray:
    """The half of the tiles that have the most frequent words, which is about the chromosome's share of repeats."""
    codes = (letters >> 1 & 3).astype(np.int32)
    words = np.zeros(len(codes), np.int32)
    for shift in range(_REPEAT_WORD):
        words = words << 2 | np.roll(codes, -shift)
    frequent = np.bincount(words)[words] >= _REPEAT_COPIES
    shares = frequent.reshape(-1, _TILE).mean(axis=1)
    return shares > np.median(shares)


def mammal(letters: np.ndarray, megabases: int) -> Iterator[np.ndarray]:
    """Chromosomes that each have the repeats of the real one, 5% changed, between unrelated unique stretches."""
    rng = np.random.default_rng(2)
    letters = letters[letters != ord("N")]
    letters = letters[: len(letters) // _TILE * _TILE]
    repeats = letters.reshape(-1, _TILE)[_repetitive_tiles(letters)]
    count = len(letters) // _TILE
    for _ in range(round(megabases * 1e6 / len(letters))):
        tiles = np.frombuffer(b"AAACCGGTTT", np.uint8)[rng.integers(0, 10, (count, _TILE), np.uint8)]
        copies = substituted(rng, repeats.ravel(), 0.05).reshape(-1, _TILE)
        tiles[rng.choice(count, len(copies), replace=False)] = copies
        yield tiles.ravel()


def simulated(megabases: int, changed: float, scaffolds: int) -> tuple[list[Path], np.ndarray]:
    """The two files and the truth. They are made once."""
    name = f"lift-{megabases}-{changed}-{scaffolds}"
    paths = [scratch(f"{name}.{role}.fa") for role in ("target", "query")]
    truth = scratch(f"{name}.npy")
    if not truth.exists():
        ((_, text),) = read_fasta(fasta("human_chr20"))
        letters = np.frombuffer(text.encode(), np.uint8)
        size = megabases * 1_000_000
        start = _PART_START if _PART_START + size <= len(letters) else 0
        chromosomes = mammal(letters, megabases) if size > 2 * len(letters) else [letters[start : start + size]]
        np.save(truth, write_pair(chromosomes, changed, scaffolds, paths))
    return paths, np.load(truth)


def _pairs_of(place: list[str], steps: np.ndarray) -> np.ndarray:
    """`place` has the target's name, length and start, and the query's name, strand and start along that strand.

    `steps` has rows of a length and the letters of the target and of the query from its start to the next one's.
    All chromosomes of one target are equally long.
    """
    target, target_length, t, query, strand, q = place
    pairs = np.empty(len(steps), PAIRS)
    starts = np.cumsum(steps[:, 1:], axis=0) - steps[:, 1:]
    pairs["t"] = int(target.removeprefix("chr")) * int(target_length) + int(t) + starts[:, 0]
    pairs["q"] = int(q) + starts[:, 1]
    pairs["length"] = steps[:, 0]
    pairs["query"] = int(query.removeprefix("scaffold"))
    pairs["minus"] = strand == "-"
    return pairs[pairs["length"] > 0]


def chain_pairs(path: Path) -> Iterator[np.ndarray]:
    for chain in path.read_text().strip().split("\n\n"):
        header, _, body = chain.partition("\n")
        fields = header.split()
        steps = np.array([*body.split(), 0, 0], np.int64).reshape(-1, 3)
        steps[:, 1:] += steps[:, :1]
        yield _pairs_of([fields[i] for i in (2, 3, 5, 7, 9, 10)], steps)


def paf_pairs(path: Path) -> Iterator[np.ndarray]:
    """Of the primary alignments."""
    for line in path.read_text().splitlines():
        fields = line.split("\t")
        if "tp:A:S" in fields or "tp:A:i" in fields:
            continue
        ops = re.findall(r"(\d+)([MID])", line.partition("cg:Z:")[2])
        steps = np.array([[int(size) * (kind in kinds) for kinds in ("M", "MD", "MI")] for size, kind in ops])
        start = fields[2] if fields[4] == "+" else str(int(fields[1]) - int(fields[3]))
        yield _pairs_of([*fields[5:8], fields[0], fields[4], start], steps)


def accuracy(found: np.ndarray, truth: np.ndarray) -> list[str]:
    """Recall, precision and F, in percent."""
    first = np.searchsorted(truth["t"] + truth["length"], found["t"], "right")
    counts = np.maximum(np.searchsorted(truth["t"], found["t"] + found["length"]) - first, 0)
    ours = np.repeat(found, counts)
    true = truth[np.repeat(first - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())]
    same = ours["q"] - ours["t"] == true["q"] - true["t"]
    same &= (ours["query"] == true["query"]) & (ours["minus"] == true["minus"])
    shared = np.minimum(ours["t"] + ours["length"], true["t"] + true["length"]) - np.maximum(ours["t"], true["t"])
    recall = shared[same].sum() / truth["length"].sum()
    precision = shared[same].sum() / found["length"].sum()
    return [f"{100 * value:.3f}" for value in (recall, precision, 2 / (1 / recall + 1 / precision))]


def rows_for(megabases: int, changed: float, options: argparse.Namespace) -> Iterator[list[object]]:
    paths, truth = simulated(megabases, changed, options.scaffolds)
    label = [megabases, f"{100 * changed:g}"]
    programs = {"gpulsh": GPULSH} | {commit: command_at(commit) for commit in options.against}
    for name, program in programs.items():
        output = paths[0].with_suffix(f".{name}.chain")
        settings = [
            "--keep",
            "target",
            "--threads",
            options.threads,
            "--memory",
            options.memory,
            "--device",
            options.device,
        ]
        cost = measure([*program, "chain", *paths, *settings, "--report", output.with_suffix(".json")], output)
        found = np.concatenate(list(chain_pairs(output)))
        yield [*label, name, *cost_cells(cost), f"{cost.wall:.1f}", *accuracy(found, truth)]
    if changed <= 0.05 and not options.alone:
        preset = "asm5" if changed < 0.005 else "asm10"
        cost, output = run_peer(["minimap2", "-t", options.threads, "-cx", preset, *paths], options.reuse_peers)
        found = np.concatenate(list(paf_pairs(output)))
        yield [*label, f"minimap2 -cx {preset}", *cost_cells(cost), f"{cost.wall:.1f}", *accuracy(found, truth)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabases", type=int, nargs="+", default=[10, 64], help="above 126, a made-up mammal")
    parser.add_argument("--changed", type=float, nargs="+", default=[0.001, 0.012], help="the share of the bases")
    parser.add_argument("--scaffolds", type=int, default=20, help="for each chromosome")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--device", default="cpu")
    parser.add_argument("--memory", default="2G")
    parser.add_argument("--against", nargs="+", default=[], metavar="COMMIT", help="also run earlier commits")
    parser.add_argument("--alone", action="store_true", help="without minimap2")
    parser.add_argument("--reuse-peers", action="store_true")
    options = parser.parse_args()
    warm_up()
    warm_up("chain", *simulated(1, 0.012, 20)[0], "--keep", "target")
    rows = (
        row for changed in options.changed for size in options.megabases for row in rows_for(size, changed, options)
    )
    print_table(["Mb", "Changed, %", "Program", "CPU s", "MB", "Wall s", "Recall", "Precision", "F"], rows)
