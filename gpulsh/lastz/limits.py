"""LASTZ's limits on what one query may cost. It stops when it reaches them, so the order of its work matters."""

import sys

import numpy as np

from gpulsh.chaining.blocks import blocks_of
from gpulsh.extend.hits import COLUMNS, Hits
from gpulsh.lastz import settings
from gpulsh.lastz.arguments import QueryLimit, Request
from gpulsh.runtime.intervals import counted_from
from gpulsh.runtime.jit import Array
from gpulsh.sequence.corpus import Corpus


def query_records(corpus: Corpus, positions: Array) -> Array:
    return corpus.query.locate(corpus.forward(positions, positions + 1)[0])[0]


def _totals_before(groups: Array, amounts: Array) -> Array:
    """Within each of the sorted groups."""
    before = np.cumsum(amounts) - amounts
    return before - before[np.searchsorted(groups, groups)]


def _warn(limit: QueryLimit, corpus: Corpus, records: Array, excess: str) -> None:
    fate = "is searched no further" if limit.keeps else "gives no alignments there"
    for record in records.tolist() if limit.warns else ():
        print(f"WARNING. Query {corpus.query.names[record]} has more than {excess}, and {fate}.", file=sys.stderr)


def _found_first(records: Array, is_minus: Array, most: int, is_gapped: bool) -> Array:
    """Marks the HSPs that `--queryhsplimit=keep` leaves. They are in the order in which LASTZ finds them.

    It stops on a strand with the HSP that exceeds what is left of the limit, and always leaves 1 for the minus strand.
    Without gaps it then writes no more than the limit, the minus strand first.
    """
    ranks = _totals_before(2 * records + is_minus, np.ones(len(records), np.int64))
    on_plus = np.bincount(records, ~is_minus & (ranks <= most))[records]
    is_kept = ranks <= np.where(is_minus, np.maximum(most - on_plus, 1), most)
    if is_gapped:
        return is_kept
    on_minus = np.bincount(records, is_minus & is_kept)[records]
    return is_kept & (ranks + np.where(is_minus, 0, on_minus) < most)


def within_hsp_limits(request: Request, corpus: Corpus, hsps: Array) -> Array:
    """LASTZ finds HSPs along the query's plus strand, and then along its minus strand."""
    if limit := request.queryhsplimit:
        records = query_records(corpus, hsps["query"])
        order = np.lexsort((-hsps["target"], hsps["query"], records))
        hsps, records = hsps[order], records[order]
        exceeding = np.flatnonzero(np.bincount(records) > limit.most)
        _warn(limit, corpus, exceeding, f"{limit.most:g} HSPs")
        if limit.keeps:
            is_minus = hsps["query"] >= corpus.reverse_start
            hsps = hsps[_found_first(records, is_minus, int(limit.most), settings.is_gapped(request))]
        else:
            hsps = hsps[~np.isin(records, exceeding)]
    if most := request.numbers.get("queryhspbest"):
        records = query_records(corpus, hsps["query"])
        order = np.lexsort((-hsps["score"], records))
        hsps, records = hsps[order], records[order]
        last = np.minimum(np.searchsorted(records, records) + most, np.searchsorted(records, records, "right")) - 1
        hsps = hsps[hsps["score"] >= hsps["score"][last]]
    return hsps


def _best_anchor_scores(corpus: Corpus, hits: Hits, anchors: Array) -> Array:
    """For each alignment, the score of the best anchor that lies on it."""
    blocks = np.concatenate(list(blocks_of(corpus, hits)))
    ops = hits.ops[counted_from(hits.rows["first_op"], hits.rows["op_count"])]
    owners = np.repeat(np.arange(len(hits.rows)), hits.rows["op_count"])[ops & 3 == COLUMNS]
    diagonals = np.append(blocks["q_code"] - blocks["t_code"], anchors["query"] - anchors["target"])
    numbers = np.unique(diagonals, return_inverse=True)[1]
    addresses = numbers * corpus.target.end + np.append(blocks["t_code"], anchors["target"])
    starts, places = np.split(addresses, [len(blocks)])
    order = np.argsort(starts)
    found = order[np.maximum(np.searchsorted(starts[order], places, "right") - 1, 0)]
    lies_on = (starts[found] <= places) & (places < starts[found] + blocks["length"][found])
    scores = np.zeros(len(hits.rows), np.int64)
    np.maximum.at(scores, owners[found[lies_on]], anchors["score"][lies_on])
    return scores


def within_depth(limit: QueryLimit, corpus: Corpus, hits: Hits, anchors: Array) -> Hits:
    """On each strand of a query, LASTZ extends the best HSP first, until it has paired more bases than the limit."""
    if not len(hits.rows):
        return hits
    rows = hits.rows
    records = query_records(corpus, rows["q_start"])
    strands = 2 * records + (rows["q_start"] >= corpus.reverse_start)
    columns = np.append(0, np.cumsum((hits.ops >> 2) * (hits.ops & 3 == COLUMNS)))
    paired = columns[rows["first_op"] + rows["op_count"]] - columns[rows["first_op"]]
    order = np.lexsort((-_best_anchor_scores(corpus, hits, anchors), strands))
    before = _totals_before(strands[order], paired[order])
    allowed = np.ceil(limit.most * corpus.query.lengths[records[order]])
    exceeding = np.unique(strands[order][before + paired[order] > allowed])
    _warn(limit, corpus, exceeding // 2, f"{limit.most:g} aligned bases for each of its own on a strand")
    return hits.take(np.sort(order[before <= allowed if limit.keeps else ~np.isin(strands[order], exceeding)]))
