"""`--keep target` and `one-to-one`: decide the place of each base first, and let likeness decide only within it.

These are the steps of `docs/chains.md`, in their order.
"""

from typing import NamedTuple

import numpy as np

from gpulsh.chaining import costs
from gpulsh.chaining.anchors.diverged import diverged_anchors, repeats_in
from gpulsh.chaining.anchors.identical import DENSE, SPARSE, IdenticalWindows
from gpulsh.chaining.anchors.last_search import LastSearch, search_the_rest
from gpulsh.chaining.anchors.merging import merged_anchors
from gpulsh.chaining.anchors.unchanged import unchanged_regions
from gpulsh.chaining.backbone.regions import Regions, Standard, choose_regions
from gpulsh.chaining.backbone.runs import link_runs
from gpulsh.chaining.job import Job
from gpulsh.chaining.parameters import TUNED, shares_long_words
from gpulsh.chaining.partners import judging
from gpulsh.chaining.partners.assembling import Round, assemble_chains
from gpulsh.chaining.partners.judging import Verdict
from gpulsh.chaining.places.aligner import Aligner
from gpulsh.chaining.places.store import Store, batch_of
from gpulsh.chaining.summary import note_last_search, note_places, note_round
from gpulsh.chaining.unaligned import Copies
from gpulsh.extend.blocks import ALIGNED
from gpulsh.options.chain import ChainOptions
from gpulsh.output.chains import ChainSet
from gpulsh.runtime.arrays import by_rows, joined, taken
from gpulsh.runtime.intervals import NOWHERE, between, covered, merged, outside, total_length, touches
from gpulsh.runtime.jit import Array, records_of
from gpulsh.runtime.resources import release_freed_memory

_LARGE = 300_000_000  # bases; below it, a probe of the windows saves too little


class Lifted(NamedTuple):
    chains: ChainSet  # as `--keep` asks
    second_partners: ChainSet | None  # what `one-to-one` has left out
    copies: Copies


class _Anchoring(NamedTuple):
    anchors: Array
    backbone: Regions
    repeats: Array | None  # intervals; they are not sought between close genomes
    seconds: float  # of the search by hashing, by the cost model


def lift_in_place(job: Job) -> Lifted:
    with job.report.part("anchors", costs.ANCHORS_SHARE):
        unchanged = unchanged_regions(job)
        whole = _taken_whole(job, unchanged)
        aligned = whole.store.aligned(whole.is_kept)
        anchors, backbone, repeats, anchor_seconds = _anchor(job, aligned)
    with job.report.part("places", costs.PLACES_SHARE):
        pins = (
            np.sort(np.append(unchanged.pins, backbone.pins), order="target") if len(unchanged.pins) else backbone.pins
        )
        aligner = Aligner(job, pins, NOWHERE if repeats is None else repeats)
        placed = aligner.align(backbone, aligned)
        first = Round(placed, judging.is_significant(job, placed))
        aligned = _union(job, aligned, placed.aligned(first.is_kept))
        note_round(job, "in place", aligned)
    with job.report.part("what is left", costs.LAST_SEARCH_SHARE):
        seconds = costs.seconds_without_last_search(job.corpus, aligner.divergence, anchor_seconds)
        repeats = _repeats_left(job, aligned) if repeats is None else repeats
        last = search_the_rest(job, aligned, repeats, max(seconds, costs.UNNOTICED))
        repeats = _union(job, repeats, last.crowded)
        anchors = _leftover_anchors(job, anchors, last, aligned, aligner)
        leftovers = _leftover_regions(job, anchors, aligned)
        aligner = aligner if len(pins) else Aligner(job, leftovers.pins, repeats)
        later, aligned, refused = _place_leftovers(job, aligner, anchors, leftovers, aligned, repeats)
        note_round(job, "moved pieces and small contigs", aligned)
    note_places(job, aligner)
    note_last_search(job, last, aligned, seconds)
    with job.report.stage("chain"):
        return Lifted(*_assemble(job, [whole, first, *later]), Copies(repeats, refused))


def _union(job: Job, *intervals: Array) -> Array:
    return merged(joined(intervals, job.threads), threads=job.threads)


def _taken_whole(job: Job, regions: Regions) -> Round:
    """Keep regions whose pins are all their blocks. However short, each has the score that is asked by default."""
    pins = regions.pins
    store = Store(job, regions.rows)
    store.add([batch_of(job, records_of(ALIGNED, pins["target"], pins["query"], pins["length"], regions.owners))])
    store.fragments["score"] = np.maximum(store.fragments["score"], ChainOptions.min_score)
    return Round(store, np.ones(len(regions.rows), bool))


def _target_spans(job: Job, anchors: Array) -> Array:
    return by_rows(lambda some: between(some["target"], some["target"] + some["length"]), anchors, threads=job.threads)


def _placed_share(job: Job, backbone: Regions, aligned: Array) -> float:
    """Return the bases of the target that are `aligned` or lie near a pin, as a share of the smaller genome."""
    placed = total_length(merged(_target_spans(job, backbone.pins), TUNED.anchor_spacing, job.threads))
    placed += total_length(aligned) // 2
    return placed / max(min(side.size for side in job.corpus.sides), 1)


def _identical_backbone(job: Job, aligned: Array) -> tuple[Array, Regions]:
    """Return the anchors of identical windows, and their backbone outside what is `aligned`.

    Of large genomes a quarter of the sample is searched first, which is enough to see that they are distant. Within a
    sample a rival seldom has the very same bases, so those nearby count too.
    """
    windows, wanted = IdenticalWindows(job, NOWHERE), SPARSE
    if min(job.corpus.whole_sizes) >= _LARGE:
        anchors = windows.anchors_with(SPARSE._replace(partitions=SPARSE.partitions[:1]))
        backbone, _ = _backbone_of(job, anchors, aligned, TUNED.repeat_gap)
        if _placed_share(job, backbone, aligned) < TUNED.well_anchored / 4:
            return anchors, backbone
        del anchors, backbone  # the rest of the sample needs the room
        wanted = SPARSE._replace(partitions=SPARSE.partitions[1:])
    anchors = windows.anchors_with(wanted)
    return anchors, _backbone_of(job, anchors, aligned, TUNED.repeat_gap)[0]


def _anchor(job: Job, aligned: Array) -> _Anchoring:
    anchors, backbone = _identical_backbone(job, aligned)
    if _placed_share(job, backbone, aligned) >= TUNED.well_anchored:
        return _Anchoring(anchors, backbone, None, 0.0)
    repeats = repeats_in(job)
    diverged, crowded, seconds = diverged_anchors(job, repeats)
    is_outside = ~touches(_target_spans(job, anchors), _union(job, repeats), job.threads)
    anchors = merged_anchors([anchors[is_outside], diverged], job.threads)
    backbone, contested = _backbone_of(job, anchors, aligned)
    return _Anchoring(anchors, backbone, _union(job, repeats, crowded, contested), seconds)


def _backbone_of(job: Job, anchors: Array, aligned: Array, reach: int = 0) -> tuple[Regions, Array]:
    """Choose the long regions of these anchors. Also return the intervals whose anchors have rivals."""
    with job.report.stage("chain"):
        runs = link_runs(job, anchors, reach)
        return choose_regions(job.corpus, runs, aligned, [Standard(must_be_long=1)], job.threads), runs.contested


def _repeats_left(job: Job, aligned: Array) -> Array:
    target, query = (merged(outside(aligned, side.start, side.end), TUNED.repeat_gap) for side in job.corpus.sides)
    return repeats_in(job, (target, query))


def _not_within(job: Job, anchors: Array, intervals: Array) -> Array:
    """Keep the anchors that have some base of the target outside these sorted intervals."""
    return taken(anchors, covered(_target_spans(job, anchors), intervals, job.threads) < anchors["length"], job.threads)


def _leftover_anchors(job: Job, anchors: Array, last: LastSearch, aligned: Array, aligner: Aligner) -> Array:
    """The first anchors serve again where the target is unaligned, since only they can name the source of a copy."""
    tables = [_not_within(job, anchors, aligned), last.anchors]
    if shares_long_words(aligner.divergence):
        tables.append(IdenticalWindows(job, aligned).anchors_with(DENSE))
    return merged_anchors(tables, job.threads)


def _leftover_regions(job: Job, anchors: Array, aligned: Array) -> Regions:
    """Long regions come first, as when the target has two haplotypes. Free query bases come before taken ones."""
    least = TUNED.lightest_piece * job.nat
    standards = (
        Standard(must_be_long=1),
        Standard(must_be_long=1, is_second=1),
        Standard(least_weight=least),
        Standard(least_weight=least, is_second=1),
    )
    with job.report.stage("chain"):
        return choose_regions(job.corpus, link_runs(job, anchors), aligned, standards, job.threads)


def _judge_leftovers(job: Job, store: Store, divergence: float, aligned: Array, repeats: Array) -> tuple[Round, Array]:
    """Keep the regions that are partners. Also return the target's intervals that were refused as copies."""
    release_freed_memory()
    with job.report.stage("test"):
        verdicts = judging.verdicts_on(judging.evidence_of(job, store, divergence, aligned, repeats))
    is_refused = np.isin(verdicts, (Verdict.PARALOG, Verdict.COPY))
    job.report.count("bases_of_stray_copies", store.totals("columns")[is_refused].sum())
    refused = store.aligned(is_refused)
    return Round(store, verdicts == Verdict.PARTNER), refused[refused[:, 0] < job.corpus.target.end]


def _place_leftovers(
    job: Job, aligner: Aligner, anchors: Array, regions: Regions, aligned: Array, repeats: Array
) -> tuple[list[Round], Array, Array]:
    """Align and judge the regions. Return the rounds, all that is aligned by then, and the intervals of the copies.

    A region takes its gaps too. Between much rearranged genomes, those that it leaves unaligned hold more moved pieces.
    """
    rounds, copies = [], NOWHERE
    while True:
        before = total_length(aligned)
        moved = aligner.align(regions, aligned)
        judged, refused = _judge_leftovers(job, moved, aligner.divergence, aligned, repeats)
        rounds.append(judged)
        aligned = _union(job, aligned, moved.aligned(judged.is_kept))
        copies = _union(job, copies, refused)
        if total_length(aligned) <= before * (1 + TUNED.worth_a_round):
            return rounds, aligned, copies
        anchors = _not_within(job, anchors, _union(job, aligned, moved.aligned(~judged.is_kept)))
        regions = _leftover_regions(job, anchors, aligned)


def _assemble(job: Job, rounds: list[Round]) -> tuple[ChainSet, ChainSet | None]:
    """Return the chains that `--keep` asks for, and the second partners if it leaves them out."""
    job.report.count("alignments", sum(each.is_kept.sum() for each in rounds))
    if job.options.keep == "target":
        return assemble_chains(job, rounds), None

    def partners(is_second: int) -> list[Round]:
        return [Round(store, is_kept & (store.regions["is_second"] == is_second)) for store, is_kept in rounds]

    return assemble_chains(job, partners(is_second=0)), assemble_chains(job, partners(is_second=1))
