"""The costs and limits of the descent. Scores are given in nats, so that they hold for any scoring scheme."""

import numpy as np

from gpulsh.chaining.collinear import IMPOSSIBLE, LinkCosts
from gpulsh.chaining.job import Job
from gpulsh.chaining.places.boxes import BOX
from gpulsh.chaining.places.bridging import Bridge
from gpulsh.chaining.places.descent import STACK_ROOM, Rules, Workspace
from gpulsh.chaining.places.likeness import Likeness
from gpulsh.chaining.places.series import Series
from gpulsh.chaining.places.words import Index, pattern_masks
from gpulsh.extend.scaling import Scaled, scaled
from gpulsh.runtime.jit import Array
from gpulsh.sequence.alphabet import LOWER_CASE

CLOSE = 0.15  # divergence; beyond it under one long word in 50 is identical
THREAD_BYTES = 24 << 20  # a workspace in the largest box, and a batch's blocks
_FULLY_DISTANT = 0.28  # divergence, as of what human and mouse align
_LOOK_BACK = 24  # segments
_SMALL_BOX = 150  # bases; the band is about as wide
_NEAR = 1500  # bases of both genomes together

# The rest are in nats. They were set on the CFTR regions, the simulated mammals and the yeasts together.
_DISTANT_OPENING = 8.3  # of a link; with less, chance segments form series in real sequence
_CLOSE_OPENING = 20  # true segments of close genomes are long, so no weak one is needed
_DOUBTFUL_BASES = 20  # for 1,024 bases that both genomes leave unaligned; an Alu counts within about 7 kb of a flank
_DOUBTFUL_SHIFT = 5  # for 1,024 bases of an insertion
_SEGMENT_FLOOR = 3.5  # with less, the series are no better and take longer
_X_DROP = 5  # about five mismatches
_INVERSION = 20  # the odds against one, beyond those against its place
_STRONG_GAIN = 40  # chance gives no series so much
_USUAL_GAIN = 0.25  # for each base; a third of what close genomes score
_BAND_DROP = 20  # enough for a gap of 70 bases; a longer one is passed by a link
_LONG_GAP = 12  # about what a link costs within a small box
_WEAK_MIDDLE = 90  # the Y-drop of LASTZ, which aligns through as much


def _narrow_drop(job: Job) -> int:
    return _BAND_DROP * job.nat + sum(job.scoring.gaps)


def _widest_drop(job: Job) -> int:
    return _WEAK_MIDDLE * job.nat + _narrow_drop(job)


def _scaled(job: Job) -> Scaled:
    return scaled(job.scheme, _widest_drop(job))


def rules_for(job: Job, divergence: float, repeats: Array, heaviest_word: int) -> Rules:
    """`divergence` is the usual share of mismatches, and `repeats` has intervals of the forward strands."""
    small = _scaled(job)
    nat = small.score(job.nat)
    opening = round((_CLOSE_OPENING if divergence <= CLOSE else _DISTANT_OPENING) * nat)
    links = LinkCosts(
        nat,
        opening,
        each_base=0,
        each_shift=0,
        longest=IMPOSSIBLE,
        look_back=_LOOK_BACK,
    )
    return Rules(
        small.scheme,
        Likeness.of(job.corpus, divergence, repeats, job.masks.flags & LOWER_CASE),
        trusted_links=links,
        doubtful_links=links._replace(each_base=_DOUBTFUL_BASES * nat, each_shift=_DOUBTFUL_SHIFT * nat),
        word_masks=pattern_masks(),
        heaviest_word=heaviest_word,
        x_drop=_X_DROP * nat,
        near=_NEAR,
        small_box=_SMALL_BOX,
        segment_floor=round(_SEGMENT_FLOOR * nat),
        long_gap=_LONG_GAP * nat,
        weak_middle=round(_WEAK_MIDDLE * nat * np.interp(divergence, [CLOSE, _FULLY_DISTANT], [0, 1])),
        inversion_cost=_INVERSION * nat,
        strong_gain=_STRONG_GAIN * nat,
        usual_gain=round(_USUAL_GAIN * nat) if divergence <= CLOSE else 0,
        flip=job.corpus.flip if job.corpus.strand == "both" else 0,
        is_close=int(divergence <= CLOSE),
        searches=int(not job.options.no_fill),
    )


def new_workspace(job: Job) -> Workspace:
    small = _scaled(job)
    bridge = Bridge.new(small.scheme, small.score(_narrow_drop(job)), small.score(_widest_drop(job)))
    return Workspace(Index.new(small.scheme), Series.new(), bridge, np.empty(STACK_ROOM, BOX))
