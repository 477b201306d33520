"""Circular records, which a file cuts open at an *origin*.

A chain stops at the origin of either genome, and a gene need not. So the chains that meet at an origin are joined into
one, along records that are *unrolled*: their positions go on past the end for another lap, as in GFF3.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpulsh.lifting.families import Families
from gpulsh.lifting.features import Features, Kind
from gpulsh.output.chains import BLOCK, ChainSet
from gpulsh.runtime.jit import Array

_WIDEST_SEAM = 1000  # bases between two chains at an origin; a longer piece would have a chain of its own


class _Step(NamedTuple):
    """From one chain to the next."""

    chain: int
    t_lap: int  # what is added to its positions
    q_lap: int


def _steps(chains: ChainSet, old_circles: Collection[str], new_circles: Collection[str]) -> dict[int, _Step]:
    """Find the chain that goes on from each across an origin. No two go on to the same."""
    t_starts, t_ends, q_starts, q_ends = (each.tolist() for each in chains.spans)
    by_strand = defaultdict(list)
    for number, (target, query, minus) in enumerate(chains.rows[["target", "query", "minus"]].tolist()):
        if chains.targets.names[target] in old_circles or chains.queries.names[query] in new_circles:
            by_strand[target, query, minus].append(number)
    steps: dict[int, _Step] = {}
    for (target, query, _), numbers in by_strand.items():
        t_length, q_length = int(chains.targets.lengths[target]), int(chains.queries.lengths[query])
        t_laps = (0, t_length) if chains.targets.names[target] in old_circles else (0,)
        laps = [(t_lap, q_lap) for t_lap in t_laps for q_lap in (0, q_length) if t_lap or q_lap]
        at_end = [n for n in numbers if min(t_length - t_ends[n], q_length - q_ends[n]) <= _WIDEST_SEAM]
        at_start = [n for n in numbers if min(t_starts[n], q_starts[n]) <= _WIDEST_SEAM]
        seams = [
            (t_starts[b] + t_lap - t_ends[a], q_starts[b] + q_lap - q_ends[a], a, _Step(b, t_lap, q_lap))
            for a in at_end
            for b in at_start
            for t_lap, q_lap in laps
        ]
        reached = set()
        for dt, dq, first, step in sorted(seams, key=lambda seam: seam[0] + seam[1]):
            if 0 <= dt <= _WIDEST_SEAM and 0 <= dq <= _WIDEST_SEAM and first not in steps and step.chain not in reached:
                steps[first] = step
                reached.add(step.chain)
    return steps


def _seam(last: Array, following: Array, lengths: tuple[int, int]) -> Array:
    """Fill a gap of the same length in both genomes, with blocks that each lie within one lap."""
    t, q = (int(last[side] + last["length"]) for side in "tq")
    size = int(following["t"]) - t if following["t"] - t == following["q"] - q else 0
    cuts = sorted({0, size, *(min(-start % length, size) for start, length in zip((t, q), lengths))})
    return np.array([(t + first, q + first, end - first) for first, end in zip(cuts, cuts[1:])], BLOCK)  # noqa: RUF007


def _path_from(chains: ChainSet, steps: dict[int, _Step], first: int) -> Iterator[Array]:
    """Yield the blocks of a chain and of those that follow it, from the lap before the old record's to that after."""
    row = chains.rows[first]
    lengths = int(chains.targets.lengths[row["target"]]), int(chains.queries.lengths[row["query"]])
    step, last = _Step(first, 0, 0), None
    while step.t_lap <= lengths[0]:
        blocks = chains.take(np.array([step.chain])).blocks
        blocks["t"] += step.t_lap
        blocks["q"] += step.q_lap
        if last is not None:
            yield _seam(last, blocks[0], lengths)
        yield blocks
        last = blocks[-1]
        if step.chain not in steps:
            return
        following = steps[step.chain]
        step = _Step(following.chain, step.t_lap + following.t_lap, step.q_lap + following.q_lap)


def unrolled(chains: ChainSet, old_circles: Collection[str], new_circles: Collection[str]) -> tuple[ChainSet, set[str]]:
    """Join the chains across origins. Also return the new records that are known, or seen, to be circular."""
    steps = _steps(chains, old_circles, new_circles) if old_circles or new_circles else {}
    shown = {chains.queries.names[chains.rows["query"][first]] for first, step in steps.items() if step.q_lap}
    if not steps:
        return chains, set(new_circles)
    within_lap = {step.chain for step in steps.values() if not step.t_lap}
    before = {step.chain: first for first, step in steps.items() if step.t_lap}
    heads = sorted({*steps, *before} - within_lap)
    paths = []
    for head in heads:
        path = list(_path_from(chains, steps, head))
        if head in before:  # the seam at the old origin may reach into the record's start
            length = chains.targets.lengths[chains.rows["target"][head]]
            seam = list(zip(range(2), _path_from(chains, steps, before[head])))[-1][1]
            seam["t"] -= length
            seam["q"] -= steps[before[head]].q_lap
            path.insert(0, seam[seam["t"] >= 0])
        paths.append(np.concatenate(path))
    rows = chains.rows[heads]
    rows["block_count"] = list(map(len, paths))
    rows["first_block"] = np.cumsum(rows["block_count"]) - rows["block_count"]
    rows["score"] = [_lap_score(chains, steps, head) for head in heads]
    others = chains.take(np.setdiff1d(np.arange(len(chains.rows)), [*heads, *within_lap]))
    return others.followed_by(replace(chains, rows=rows, blocks=np.concatenate(paths))).by_score(), {
        *new_circles,
        *shown,
    }


def _lap_score(chains: ChainSet, steps: dict[int, _Step], chain: int) -> int:
    score = int(chains.rows["score"][chain])
    while chain in steps and not steps[chain].t_lap:
        chain = steps[chain].chain
        score += int(chains.rows["score"][chain])
    return score


def laps_within_families(features: Features, families: Families, lengths: Array) -> Array:
    """Return what must be added to each feature's positions, so that a family across the origin is in one piece.

    Some files start its later rows at 1 again. `lengths` has that of each feature's record if it is circular, or 0.
    """
    laps = np.zeros(len(lengths), np.int64)
    rows = np.flatnonzero((lengths > 0) & (features.kinds != Kind.RECORD))
    numbers, (starts, ends), lengths = families.numbers[rows], features.spans[rows].T, lengths[rows]
    last_ends = np.zeros(families.count_, np.int64)
    np.maximum.at(last_ends, numbers, ends)
    is_early = 2 * ends <= lengths
    early_ends, late_starts = np.zeros_like(last_ends), np.full_like(last_ends, np.iinfo(np.int64).max)
    np.maximum.at(early_ends, numbers[is_early], ends[is_early])
    np.minimum.at(late_starts, numbers[~is_early], starts[~is_early])
    is_far = is_early & (late_starts[numbers] <= lengths) & (late_starts[numbers] - early_ends[numbers] > lengths // 2)
    laps[rows] = lengths * (is_far | (ends + lengths <= last_ends[numbers]))
    return laps
