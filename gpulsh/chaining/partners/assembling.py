"""Make chains of the fragments of the regions that are kept, with each block copied once, straight to its place."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpulsh.chaining.blocks import pair_numbers, records_of_pairs
from gpulsh.chaining.gaps import gap_costs
from gpulsh.chaining.job import Job
from gpulsh.chaining.locating import Locator, query_offset, target_offset
from gpulsh.chaining.places.store import Store, dearest_gap
from gpulsh.output.chains import BLOCK, CHAIN, ChainSet, Records
from gpulsh.runtime.addresses import address_of
from gpulsh.runtime.jit import Array, kernel, records_of
from gpulsh.runtime.workers import run_in_order


class Round(NamedTuple):
    store: Store
    is_kept: Array  # for each region


def _chain_keys(rounds: Sequence[Round]) -> Array:
    """Number the chain of each fragment. The regions of one run share a chain, but for second partners."""
    keys = []
    for number, (store, _) in enumerate(rounds):
        owners = store.fragments["region"]
        regions = store.regions[owners]
        kinds = np.where(store.fragments["is_inversion"], 2, regions["is_second"])
        members = np.choose(kinds, [regions["run"], owners, np.arange(len(owners))])
        keys.append(address_of(3 * number + kinds, members))
    return np.concatenate(keys)


class _Layout(NamedTuple):
    rows: Array
    starts: Array  # for each fragment, the place of its first block among all; -1 if it is left out
    is_joined: Array  # marks the fragments whose first block only lengthens the one before


def _lay_out(job: Job, fragments: Array, keys: Array, is_kept: Array) -> _Layout:
    corpus = job.corpus
    order = np.flatnonzero(is_kept)
    order = order[np.lexsort((fragments["t_start"][order], keys[order]))]
    kept = fragments[order]
    follows = np.diff(keys[order], prepend=-1) == 0
    dt, dq = ((kept[f"{side}_start"] - np.roll(kept[f"{side}_end"], 1)) * follows for side in "tq")
    chains = np.cumsum(~follows) - 1
    scores = np.bincount(chains, kept["score"] - np.minimum(gap_costs(job.gaps, dt, dq), dearest_gap(job)))
    is_joined = follows & (dt + dq == 0)
    sizes = kept["block_count"] - is_joined

    first = kept[~follows]
    queries = corpus.query.locate(corpus.forward(first["q_start"], first["q_start"] + 1)[0])[0]
    minus = first["q_start"] >= corpus.reverse_start
    pairs = pair_numbers(corpus, corpus.target.locate(first["t_start"])[0], queries, minus)
    rows = records_of(CHAIN, *records_of_pairs(corpus, pairs), scores, 0, np.bincount(chains, sizes), 0)
    ranked = np.lexsort((first["t_start"], -rows["score"]))
    ranked = ranked[rows["score"][ranked] >= job.options.min_score]
    chain_starts = np.full(len(rows), -1)
    chain_starts[ranked] = np.cumsum(rows["block_count"][ranked]) - rows["block_count"][ranked]
    rows["first_block"] = chain_starts

    before = np.cumsum(sizes) - sizes
    layout = _Layout(rows[ranked], np.full(len(fragments), -1), np.zeros(len(fragments), bool))
    is_written = chain_starts[chains] >= 0
    layout.starts[order[is_written]] = (chain_starts[chains] + before - before[~follows][chains])[is_written]
    layout.is_joined[order[is_written]] = is_joined[is_written]
    return layout


@kernel
def _copy_fragments(
    locator: Locator, aligned: Array, counts: Array, starts: Array, is_joined: Array, count: int, blocks: Array
) -> int:
    """Copy the blocks of a batch's fragments to their places in the `_Layout`, in their records' coordinates."""
    first = 0
    for n in range(count):
        for i in range(is_joined[n], counts[n] if starts[n] >= 0 else 0):
            source, block = aligned[first + i], blocks[starts[n] + i - is_joined[n]]
            block.t = target_offset(locator, source.t)
            block.q = query_offset(locator, source.q, source.length)
            block.length = source.length
        first += counts[n]
    return 0


def assemble_chains(job: Job, rounds: Sequence[Round]) -> ChainSet:
    """Join the kept regions into chains, from the best score down and numbered from 1."""
    corpus = job.corpus
    fragments = np.concatenate([store.fragments for store, _ in rounds])
    is_kept = np.concatenate([is_kept[store.fragments["region"]] for store, is_kept in rounds])
    layout = _lay_out(job, fragments, _chain_keys(rounds), is_kept)
    blocks = np.empty(layout.rows["block_count"].sum(), BLOCK)

    locator = Locator.of(corpus)

    def copy(task: tuple[Array, slice]) -> tuple[Array, Array]:
        """Return the places of the blocks that joined ones lengthen, and by how much."""
        aligned, numbers = task
        counts = fragments["block_count"][numbers].copy()
        starts, is_joined = layout.starts[numbers], layout.is_joined[numbers]
        _copy_fragments(locator, aligned, counts, starts, is_joined.view(np.uint8), len(counts), blocks)
        return starts[is_joined] - 1, aligned["length"][(np.cumsum(counts) - counts)[is_joined]]

    lengthened: list[tuple[Array, Array]] = []
    done = 0
    for store, _ in rounds:
        batches = store.batches(layout.starts[done : done + len(store.fragments)] >= 0)
        tasks = ((aligned, slice(done + numbers.start, done + numbers.stop)) for aligned, numbers in batches)
        lengthened += run_in_order(copy, tasks, job.threads)
        done += len(store.fragments)
    for places, lengths in lengthened:
        np.add.at(blocks["length"], places, lengths)
    targets, queries = (Records(side.names, side.lengths) for side in (corpus.target, corpus.query))
    return ChainSet(targets, queries, layout.rows, blocks).numbered()
