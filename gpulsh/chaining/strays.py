"""Stray copies: where a repeat has no partner of its own, another copy would win it for want of a rival.

A *run* is a chain's blocks between two long gaps. Between close genomes, a stray run is clearly less alike than is
usual. Between distant ones, copies are as alike as orthologs, and only the place can tell them apart.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from gpulsh.chaining.blocks import query_spans, segments_of, target_spans
from gpulsh.chaining.claims import Claims
from gpulsh.chaining.job import Job
from gpulsh.chaining.settling import most_differences
from gpulsh.extend.hits import Hits
from gpulsh.extend.measure import count_columns
from gpulsh.mask.masking import open_letters_in
from gpulsh.runtime.intervals import between, covered, merged
from gpulsh.runtime.jit import Array
from gpulsh.runtime.workers import run_on_parts
from gpulsh.sequence.side import Side

_RUN_GAP = 100
_LONG = 1000  # aligned bases; so many sound ones vouch for their chain
# A duplication is told from an interspersed repeat by being longer than a whole L1, or else long and young.
_LONGEST_REPEAT, _YOUNG = 7000, 0.04
_SCRAP = 200  # aligned bases; so few may be alike only because they are the best part of a copy
_CLEARLY = 2  # times the usual divergence
_OLD = 0.2  # divergence; beyond it the copies of a family are hard to tell from orthologs
_NEARBY = 20_000  # bases of the query between a run and its neighbour's partner, as around an inversion
_MOST_OF_A_RECORD = 0.8


class _Runs(NamedTuple):
    """Along the target. The last four are 0 for a run that is too long to be a repeat."""

    chains: Array
    target: Array  # intervals of the codes
    query: Array
    columns: Array
    mismatches: Array
    repeated: Array  # columns whose target base is masked or has many copies
    ambiguous: Array  # columns with a base that several chains have aligned
    taken: Array  # columns whose query base has a better partner


def _amounts(job: Job, one_to_one: Array, contested: Array, blocks: Array) -> Array:
    """For each block, a row of the last four fields of `_Runs`. `one_to_one` has intervals of the target."""
    corpus = job.corpus
    spans = target_spans(blocks)
    mismatches = count_columns(corpus, Hits.ungapped(segments_of(blocks)))["mismatches"]
    masked = blocks["length"] - open_letters_in(corpus, spans, job.masks.flags)
    repeated = np.maximum(masked, covered(spans, job.high_copy))
    ambiguous = np.maximum(covered(spans, contested), covered(query_spans(corpus, blocks), contested))
    taken = blocks["length"] - covered(spans, one_to_one)
    return np.stack([mismatches, repeated, ambiguous, taken], axis=1)


def _runs_of(job: Job, claims: Claims, one_to_one: Claims, contested: Array) -> _Runs:
    corpus, blocks = job.corpus, claims.blocks
    is_first = (np.diff(claims.chains, prepend=-1) != 0) | (np.add(*claims.gaps_before) > _RUN_GAP)
    first, last = blocks[is_first], blocks[np.roll(is_first, -1)]
    owners = np.cumsum(is_first) - 1
    columns = np.bincount(owners, blocks["length"])
    is_short = (columns < _LONGEST_REPEAT)[owners]
    amounts_of = partial(_amounts, job, merged(target_spans(one_to_one.blocks)), contested)
    amounts = run_on_parts(amounts_of, blocks[is_short], job.threads)
    runs = _Runs(
        claims.chains[is_first],
        between(first["t_code"], last["t_code"] + last["length"]),
        between(*corpus.forward(first["q_code"], last["q_code"] + last["length"])),
        columns,
        *(np.bincount(owners[is_short], amount, len(columns)) for amount in amounts.T),
    )
    order = np.argsort(first["t_code"])
    return _Runs(*(column[order] for column in runs))


def _fills_record(side: Side, spans: Array) -> Array:
    return spans[:, 1] - spans[:, 0] >= _MOST_OF_A_RECORD * side.lengths[side.locate(spans[:, 0])[0]]


def _is_in_place(runs: _Runs, is_sound: Array) -> Array:
    """Marks the runs whose query bases lie between those of the sound runs on either side, which are close by."""
    sound = runs.query[is_sound]
    if not len(sound):
        return np.zeros(len(is_sound), bool)
    following = np.cumsum(is_sound)
    before, after = (sound.take(places, axis=0, mode="clip") for places in (following - 1, following))
    is_between = (runs.query[:, 0] > np.minimum(before, after)[:, 0]) & (
        runs.query[:, 1] < np.maximum(before, after)[:, 1]
    )
    distances = (np.maximum(runs.query[:, 0] - near[:, 1], near[:, 0] - runs.query[:, 1]) for near in (before, after))
    return is_between & (np.maximum(*distances) <= _NEARBY)


def stray_copies(job: Job, claims: Claims, one_to_one: Claims, contested: Array, divergence: float) -> Array:
    """Their sorted intervals of the target. `contested` has intervals of both sides; `divergence` is the usual one."""
    runs = _runs_of(job, claims, one_to_one, contested)
    is_repeat = 2 * runs.repeated > runs.columns
    is_taken = 2 * runs.taken > runs.columns
    is_unlike = runs.mismatches > most_differences(runs.columns, min(1.0, _CLEARLY * divergence))
    is_unlike &= (runs.columns < _LONG) | (runs.mismatches > _YOUNG * runs.columns)
    is_unlike |= (runs.columns < _SCRAP) & (divergence < _YOUNG)
    is_doubtful = is_repeat & (is_unlike | (runs.mismatches > _OLD * runs.columns))
    is_doubtful |= (is_unlike | (is_repeat & (divergence > _YOUNG))) & (2 * runs.ambiguous > runs.columns)
    is_second_best = is_taken & is_unlike
    sound_columns = np.bincount(runs.chains, runs.columns * ~(is_doubtful | is_second_best))
    is_vouched_for = sound_columns[runs.chains] >= _LONG
    is_clear = is_vouched_for | _is_in_place(runs, is_vouched_for)
    is_clear |= _fills_record(job.corpus.target, runs.target) | _fills_record(job.corpus.query, runs.query)
    return merged(runs.target[is_second_best | (is_doubtful & ~is_clear)])
