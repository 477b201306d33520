"""The last stage: which alignments are written, and in what order."""

from dataclasses import replace

import numpy as np

from gpulsh.extend import measure, ranking
from gpulsh.extend.hits import Hits
from gpulsh.extend.overlaps import without_shared_columns
from gpulsh.output.alignments import Alignments
from gpulsh.output.details import Details
from gpulsh.runtime.arrays import by_rows, sorted_order, taken
from gpulsh.runtime.intervals import total_length
from gpulsh.runtime.jit import Array
from gpulsh.runtime.report import Report
from gpulsh.runtime.workers import run_tracked
from gpulsh.searching.setup import Setup

_CHUNK = 1 << 11  # alignments, for one thread


def select(setup: Setup, hits: Hits, crowded: Array, report: Report, threads: int) -> Alignments:
    """Keep what is significant; then order and rank it."""
    corpus, options = setup.corpus, setup.options
    with report.stage("test"):
        if options.is_gapped:
            hits = without_shared_columns(setup.scheme, hits, setup.least_score, threads)
        counts, evalues = _tested(setup, hits, threads)
        passed = hits.rows["score"] >= options.min_score if options.min_score else evalues <= options.max_evalue
        chosen = np.flatnonzero(passed)
        if options.min_identity or options.min_coverage or options.min_length:
            kept = _within_filters(setup, hits.rows[chosen], counts[chosen])
            report.count("alignments_filtered", len(kept) - kept.sum())
            chosen = chosen[kept]
        chosen = chosen[_order(setup, taken(hits.rows, chosen, threads), threads)]
        rows = taken(hits.rows, chosen, threads)
        primary, mapq = ranking.rank(*corpus.query_spans(rows["q_start"], rows["q_end"])[1:], rows["score"], threads)
        wanted = primary.copy() if options.best else np.ones(len(rows), bool)
        if options.max_hits:
            wanted[wanted] = _among_best_targets(setup, rows[wanted], options.max_hits)
        chosen = chosen[wanted]
        rows = taken(rows, wanted, threads)
        counts = taken(counts, chosen, threads)
        left_out = {"high-copy": setup.masks.high_copy, "too-deep": crowded}
        ranks = primary[wanted], mapq[wanted]
        details = Details.of(corpus, Hits(rows, hits.ops), counts, evalues[chosen], ranks, setup.scoring.statistics)
        details = replace(details, left_out=left_out, threads=threads, scores=setup.scoring.scores)
        targets, queries = details.records
        note_unsearched(setup, crowded, np.append(queries, targets) if corpus.is_self else queries, report, threads)
    report.count("alignments", len(rows))
    return Alignments(**details.columns, report=report.as_dict(), _details=details)


def note_unsearched(setup: Setup, crowded: Array, aligned: Array, report: Report, threads: int) -> None:
    """Say what lies outside the promise. `aligned` has the numbers of the query records that have an alignment."""
    is_unsearched = setup.corpus.query.lengths > 0
    is_unsearched[aligned] = False
    if is_unsearched.any():
        is_unsearched &= ~setup.seeded_queries(crowded, threads)
    report.facts["too_short_queries"] = setup.too_short
    report.facts["unsearched_queries"] = [setup.corpus.query.names[i] for i in np.flatnonzero(is_unsearched)]
    report.count("letters_too_deep", total_length(crowded))


def _tested(setup: Setup, hits: Hits, threads: int) -> tuple[Array, Array]:
    """Each alignment's counts and its E-value."""
    counts = np.empty(len(hits.rows), measure.COUNTS)
    evalues = np.empty(len(hits.rows))

    def test(start: int) -> None:
        rows = slice(start, start + _CHUNK)
        counts[rows] = measure.count_columns(setup.corpus, hits.take(rows))
        evalues[rows] = setup.evalues(hits.take(rows))

    run_tracked(test, range(0, len(hits.rows), _CHUNK), threads)
    return counts, evalues


def _within_filters(setup: Setup, rows: Array, counts: Array) -> Array:
    """Mark the alignments that pass the user's filters. A share above 1 is a percentage."""
    corpus, options = setup.corpus, setup.options
    identity, coverage = (x / 100 if x > 1 else x for x in (options.min_identity or 0, options.min_coverage or 0))
    spans = np.stack([rows["t_end"] - rows["t_start"], rows["q_end"] - rows["q_start"]])
    starts = rows["t_start"], corpus.forward(rows["q_start"], rows["q_end"])[0]
    sizes = np.stack(
        [side.lengths[side.locate(at)[0]] / side.step for side, at in zip((corpus.target, corpus.query), starts)]
    )
    columns = spans.sum(axis=0) - counts["matches"] - counts["mismatches"]
    covered = np.where(sizes[0] < sizes[1], *spans)
    return (
        (columns >= (options.min_length or 0))
        & (counts["matches"] / columns >= identity - 1e-12)
        & (covered / sizes.min(axis=0) >= coverage - 1e-12)
    )


def _order(setup: Setup, rows: Array, threads: int) -> Array:
    """By query record. Then DNA by strand and position, and proteins from the best hit down."""
    corpus = setup.corpus
    starts, ends = corpus.forward(rows["q_start"], rows["q_end"])
    major = setup.molecule.precedence(rows)
    records = by_rows(lambda some: corpus.query.locate(some)[0], starts, threads=threads)
    return sorted_order(records, major, starts, rows["t_start"], ends, rows["t_end"], threads=threads)


def _among_best_targets(setup: Setup, rows: Array, limit: int) -> Array:
    """Marks the alignments of each query record with its `limit` best target records."""
    corpus = setup.corpus
    queries = corpus.query.locate(corpus.forward(rows["q_start"], rows["q_end"])[0])[0]
    pairs = queries * len(corpus.target.names) + corpus.target.locate(rows["t_start"])[0]
    order = np.lexsort((-rows["score"], queries))
    leading = order[np.sort(np.unique(pairs[order], return_index=True)[1])]
    places = np.arange(len(leading)) - np.searchsorted(queries[leading], queries[leading])
    return np.isin(pairs, pairs[leading[places < limit]])
