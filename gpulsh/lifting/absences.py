"""Say why the old genome's unaligned bases have no partner, from the chains' gaps and the genomes' runs of N."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpulsh.chaining.coverage import MEETING
from gpulsh.output.chains import BLOCK, ChainSet, Records
from gpulsh.runtime.addresses import addressed
from gpulsh.runtime.intervals import NOWHERE, between, covered, merged
from gpulsh.runtime.jit import Array, records_of
from gpulsh.sequence.corpus import Corpus
from gpulsh.sequence.side import Side
from gpulsh.sequence.unknown import unknown_runs

# An assembly breaks at a repeat, so a contig's last bases often align nowhere: a fifth of it, within these bounds.
_CONTIG_TIP = 500, 5000
_MOSTLY_N = 0.9  # of a gap; the alignment stops a few bases short of the N
_LEAST_RUN = 10  # of N that stand for a gap in an assembly, and not for doubtful bases


class Absences(NamedTuple):
    """Sorted intervals of the old genome, as addresses by the chains' records."""

    deleted: Array  # their flanks meet in the new genome
    refused: Array  # they align only to what was judged a copy
    missing: Array  # their partner may lie in N, or beyond the end of a contig
    excused: Array  # N that faces N


def open_ends(chains: ChainSet) -> Array:
    """Mark for each chain whether its start, and its end, lie at an end of the new genome's record."""
    q_start, q_end = chains.spans[2:]
    lengths = chains.queries.lengths[chains.rows["query"]]
    return between(q_start, lengths - q_end) <= np.clip(lengths // 5, *_CONTIG_TIP)[:, None]


def addressed_by(records: Records, side: Side, numbers: Array, spans: Array) -> Array:
    """Key intervals of a genome's records by the chains' numbers for them, and sort them."""
    by_name = {name: number for number, name in enumerate(records.names)}
    numbers = np.array([by_name.get(name, -1) for name in side.names], np.int64)[numbers]
    return merged(addressed(numbers, spans)[numbers >= 0])


def _beyond_contigs(chains: ChainSet) -> Array:
    """Return what lies between a chain's open end and the next chain, or the end of the old record."""
    targets, is_open = chains.rows["target"], open_ends(chains)
    spans = addressed(targets, between(*chains.spans[:2]))
    wholes = addressed(targets, between(np.zeros_like(targets), chains.targets.lengths[targets]))
    ends, starts = np.append(0, np.sort(spans[:, 1])), np.append(np.sort(spans[:, 0]), wholes.max(initial=0))
    before = np.maximum(ends[np.searchsorted(ends, spans[:, 0], "right") - 1], wholes[:, 0])
    after = np.minimum(starts[np.searchsorted(starts, spans[:, 1])], wholes[:, 1])
    return np.concatenate([between(before, spans[:, 0])[is_open[:, 0]], between(spans[:, 1], after)[is_open[:, 1]]])


def with_blocks(chains: ChainSet, blocks: Array, places: Array, added: Array) -> ChainSet:
    """Return the chains with these `blocks` for theirs, and with others `added` before those at the `places`."""
    rows = chains.rows.copy()
    rows["block_count"] += np.bincount(chains.owners[places], minlength=len(rows))
    rows["first_block"] = np.cumsum(rows["block_count"]) - rows["block_count"]
    return replace(chains, rows=rows, blocks=np.insert(blocks, places, added))


def explain_gaps(chains: ChainSet, corpus: Corpus | None, refused: Array, threads: int) -> tuple[ChainSet, Absences]:
    """Return the chains, which now go through N that faces as many N, and the reasons for what is unaligned."""
    dt, dq = chains.gaps_before
    gaps = np.flatnonzero(dt)
    dt, dq, blocks, rows = dt[gaps], dq[gaps], chains.blocks[gaps], chains.rows[chains.owners[gaps]]
    old = addressed(rows["target"], between(blocks["t"] - dt, blocks["t"]))
    do_flanks_meet = dq <= np.maximum(MEETING, dt // MEETING)
    if corpus is None:
        return chains, Absences(merged(old[do_flanks_meet]), refused, NOWHERE, NOWHERE)
    starts = np.where(rows["minus"], chains.queries.lengths[rows["query"]] - blocks["q"], blocks["q"] - dq)
    new = addressed(rows["query"], between(starts, starts + dq))
    old_unknown, new_unknown = (
        covered(spans, addressed_by(records, side, *unknown_runs(corpus.codes, side, threads)), threads)
        for spans, records, side in ((old, chains.targets, corpus.target), (new, chains.queries, corpus.query))
    )
    is_hidden = new_unknown >= _LEAST_RUN
    faces_its_like = (old_unknown >= _MOSTLY_N * dt) & (new_unknown >= _MOSTLY_N * dq) & (dq > 0)
    missing = np.concatenate([old[is_hidden], _beyond_contigs(chains)])
    absences = Absences(
        merged(old[do_flanks_meet & ~is_hidden]), refused, merged(missing), merged(old[faces_its_like & (dt != dq)])
    )
    is_even = faces_its_like & (dt == dq)
    fillings = records_of(BLOCK, blocks["t"] - dt, blocks["q"] - dq, dt)[is_even]
    return with_blocks(chains, chains.blocks, gaps[is_even], fillings) if is_even.any() else chains, absences
