"""`--keep target` and `one-to-one`: decide the place of each base first, and let likeness decide only within it.

These are the steps of `docs/chains.md`, in their order.
"""

from typing import NamedTuple

from gpulsh.chaining import costs
from gpulsh.chaining.anchors.diverged import diverged_anchors, repeats_in
from gpulsh.chaining.anchors.identical import DENSE, SPARSE, IdenticalWindows
from gpulsh.chaining.anchors.last_search import LastSearch, search_the_rest
from gpulsh.chaining.anchors.merging import merged_anchors
from gpulsh.chaining.backbone.regions import LONG, Regions, Standard, choose_regions
from gpulsh.chaining.backbone.runs import link_runs
from gpulsh.chaining.job import Job
from gpulsh.chaining.partners import judging
from gpulsh.chaining.partners.assembling import Round, assemble_chains
from gpulsh.chaining.partners.copies import is_repeat
from gpulsh.chaining.places.aligner import Aligner
from gpulsh.chaining.places.rules import CLOSE
from gpulsh.chaining.places.store import Store
from gpulsh.chaining.summary import note_last_search, note_places, note_round
from gpulsh.output.chains import ChainSet
from gpulsh.runtime.arrays import by_rows, joined, taken
from gpulsh.runtime.intervals import NOWHERE, between, covered, merged, outside, total_length, touches
from gpulsh.runtime.jit import Array
from gpulsh.runtime.resources import release_freed_memory

_WELL_ANCHORED = 0.5  # of the smaller genome; where identical windows place less, the genomes are taken to be distant
_ANCHOR_SPACING = 3000  # bases; those further from any anchor do not count as placed
_WINDOW_RIVALRY = 400  # bases; the windows are only a sample, so a rival seldom has the very same bases
_LARGE = 300_000_000  # bases
_NEARBY = 300  # unaligned stretches this close together are counted for copies as one
_WORTH_ANOTHER_ROUND = 0.05  # what a round must add to the aligned bases; each costs a pass over both genomes
_LEAST_WEIGHT = 18  # nats, for a piece that moved; one identical window without a rival has a little less


class Lifted(NamedTuple):
    chains: ChainSet  # as `--keep` asks
    second_partners: ChainSet | None  # what `one-to-one` has left out
    repeats: Array  # the sorted intervals that are known to have many copies


class _Anchoring(NamedTuple):
    anchors: Array
    backbone: Regions
    repeats: Array | None  # intervals; they are not sought between close genomes
    seconds: float  # of the search by hashing, by the cost model


def lift_in_place(job: Job) -> Lifted:
    with job.report.part("anchors", costs.ANCHORS_SHARE):
        anchors, backbone, repeats, anchor_seconds = _anchor(job)
    with job.report.part("places", costs.PLACES_SHARE):
        aligner = Aligner(job, backbone, NOWHERE if repeats is None else repeats)
        placed = aligner.align(backbone, NOWHERE)
        first = Round(placed, judging.is_significant(job, placed))
        aligned = placed.aligned(first.is_kept)
        note_round(job, "in place", aligned)
    with job.report.part("what is left", costs.LAST_SEARCH_SHARE):
        seconds = costs.seconds_without_last_search(job.corpus, aligner.divergence, anchor_seconds)
        repeats = _repeats_left(job, aligned) if repeats is None else repeats
        last = search_the_rest(job, aligned, repeats, max(seconds, costs.UNNOTICED))
        repeats = _union(job, repeats, last.crowded)
        anchors = _leftover_anchors(job, anchors, last, aligned, aligner)
        leftovers = _leftover_regions(job, anchors, aligned)
        aligner = aligner if len(backbone.rows) else Aligner(job, leftovers, repeats)
        later, aligned, copies = _place_leftovers(job, aligner, anchors, leftovers, aligned, repeats)
        note_round(job, "moved pieces and small contigs", aligned)
    note_places(job, aligner)
    note_last_search(job, last, aligned, seconds)
    with job.report.stage("chain"):
        return _assemble(job, [first, *later], _union(job, repeats, copies))


def _union(job: Job, *intervals: Array) -> Array:
    return merged(joined(intervals, job.threads), threads=job.threads)


def _target_spans(job: Job, anchors: Array) -> Array:
    return by_rows(lambda some: between(some["target"], some["target"] + some["length"]), anchors, threads=job.threads)


def _placed_share(job: Job, backbone: Regions) -> float:
    """Return the bases of the target that lie near a pin, as a share of the smaller genome."""
    placed = total_length(merged(_target_spans(job, backbone.pins), _ANCHOR_SPACING, job.threads))
    return placed / max(min(side.size for side in job.corpus.sides), 1)


def _identical_backbone(job: Job) -> tuple[Array, Regions]:
    """Of large genomes a quarter of the sample is searched first, which is enough to see that they are distant."""
    windows, wanted = IdenticalWindows(job, NOWHERE), SPARSE
    if min(job.corpus.whole_sizes) >= _LARGE:
        anchors = windows.anchors_with(SPARSE._replace(partitions=SPARSE.partitions[:1]))
        backbone, _ = _backbone_of(job, anchors, _WINDOW_RIVALRY)
        if _placed_share(job, backbone) < _WELL_ANCHORED / 4:
            return anchors, backbone
        del anchors, backbone  # the rest of the sample needs the room
        wanted = SPARSE._replace(partitions=SPARSE.partitions[1:])
    anchors = windows.anchors_with(wanted)
    return anchors, _backbone_of(job, anchors, _WINDOW_RIVALRY)[0]


def _anchor(job: Job) -> _Anchoring:
    anchors, backbone = _identical_backbone(job)
    if _placed_share(job, backbone) >= _WELL_ANCHORED:
        return _Anchoring(anchors, backbone, None, 0.0)
    repeats = repeats_in(job)
    diverged, crowded, seconds = diverged_anchors(job, repeats)
    is_outside = ~touches(_target_spans(job, anchors), _union(job, repeats), job.threads)
    anchors = merged_anchors([anchors[is_outside], diverged], job.threads)
    backbone, contested = _backbone_of(job, anchors)
    return _Anchoring(anchors, backbone, _union(job, repeats, crowded, contested), seconds)


def _backbone_of(job: Job, anchors: Array, reach: int = 0) -> tuple[Regions, Array]:
    """Choose the long regions of these anchors. Also return the intervals whose anchors have rivals."""
    with job.report.stage("chain"):
        runs = link_runs(job, anchors, reach)
        return choose_regions(job.corpus, runs, NOWHERE, [Standard(must_be_long=1)], job.threads), runs.contested


def _repeats_left(job: Job, aligned: Array) -> Array:
    target, query = (merged(outside(aligned, side.start, side.end), _NEARBY) for side in job.corpus.sides)
    return repeats_in(job, (target, query))


def _not_within(job: Job, anchors: Array, intervals: Array) -> Array:
    """Keep the anchors that have some base of the target outside these sorted intervals."""
    return taken(anchors, covered(_target_spans(job, anchors), intervals, job.threads) < anchors["length"], job.threads)


def _leftover_anchors(job: Job, anchors: Array, last: LastSearch, aligned: Array, aligner: Aligner) -> Array:
    """The first anchors serve again where the target is unaligned, since only they can name the source of a copy."""
    tables = [_not_within(job, anchors, aligned), last.anchors]
    if aligner.divergence <= CLOSE:
        tables.append(IdenticalWindows(job, aligned).anchors_with(DENSE))
    return merged_anchors(tables, job.threads)


def _leftover_regions(job: Job, anchors: Array, aligned: Array) -> Regions:
    """Long regions come first, as when the target has two haplotypes. Free query bases come before taken ones."""
    least = _LEAST_WEIGHT * job.nat
    standards = (
        Standard(must_be_long=1),
        Standard(must_be_long=1, is_second=1),
        Standard(least_weight=least),
        Standard(least_weight=least, is_second=1),
    )
    with job.report.stage("chain"):
        return choose_regions(job.corpus, link_runs(job, anchors), aligned, standards, job.threads)


def _judge_leftovers(job: Job, store: Store, divergence: float, aligned: Array, repeats: Array) -> tuple[Round, Array]:
    """Also return the target's intervals that were refused as copies of a repeat."""
    regions = store.regions
    release_freed_memory()
    with job.report.stage("test"):
        is_real = judging.is_significant(job, store)
        is_kept = is_real & ((regions["is_second"] == 0) | judging.is_duplication(store, divergence))
        needs_proof = (store.totals("columns") < LONG) & ~judging.is_whole_contig(job, store)
        is_copy = is_kept & needs_proof & judging.is_older_copy(store, divergence)
        is_copy |= is_repeat(job, store, is_kept & needs_proof & ~is_copy, aligned, repeats)
    job.report.count("bases_of_stray_copies", store.totals("columns")[is_real & (is_copy | ~is_kept)].sum())
    return Round(store, is_kept & ~is_copy), between(regions["t_start"], regions["t_end"])[is_copy]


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
        if total_length(aligned) <= before * (1 + _WORTH_ANOTHER_ROUND):
            return rounds, aligned, copies
        anchors = _not_within(job, anchors, _union(job, aligned, moved.aligned(~judged.is_kept)))
        regions = _leftover_regions(job, anchors, aligned)


def _assemble(job: Job, rounds: list[Round], repeats: Array) -> Lifted:
    job.report.count("alignments", sum(each.is_kept.sum() for each in rounds))
    if job.options.keep == "target":
        return Lifted(assemble_chains(job, rounds), None, repeats)

    def partners(is_second: int) -> list[Round]:
        return [Round(store, is_kept & (store.regions["is_second"] == is_second)) for store, is_kept in rounds]

    return Lifted(assemble_chains(job, partners(is_second=0)), assemble_chains(job, partners(is_second=1)), repeats)
