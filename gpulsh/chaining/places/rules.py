"""The costs and limits of the descent. They are the parameters in the job's scores, at its divergence."""

import numpy as np

from gpulsh.chaining.collinear import IMPOSSIBLE, LinkCosts
from gpulsh.chaining.job import Job
from gpulsh.chaining.parameters import TUNED, shares_long_words
from gpulsh.chaining.places.boxes import BOX
from gpulsh.chaining.places.bridging import Bridge
from gpulsh.chaining.places.descent import STACK_ROOM, Rules, Workspace
from gpulsh.chaining.places.likeness import Likeness
from gpulsh.chaining.places.series import Series
from gpulsh.extend.scaling import Scaled, scaled
from gpulsh.extend.words import Index, pattern_masks
from gpulsh.runtime.jit import Array
from gpulsh.sequence.alphabet import LOWER_CASE

THREAD_BYTES = 24 << 20  # a workspace in the largest box, and a batch's blocks


def _narrow_drop(job: Job) -> int:
    return TUNED.band_drop * job.nat + sum(job.scoring.gaps)


def _widest_drop(job: Job) -> int:
    return round(TUNED.weak_middle.high * job.nat) + _narrow_drop(job)


def _scaled(job: Job) -> Scaled:
    return scaled(job.scheme, _widest_drop(job))


def rules_for(job: Job, divergence: float, repeats: Array, heaviest_word: int) -> Rules:
    """Make the rules for this usual share of mismatches. `repeats` has intervals of the forward strands."""
    small = _scaled(job)
    nat = small.score(job.nat)
    opening = round(TUNED.opening.at(divergence) * nat)
    links = LinkCosts(
        nat,
        opening,
        each_base=0,
        each_shift=0,
        longest=IMPOSSIBLE,
        look_back=TUNED.look_back,
    )
    return Rules(
        small.scheme,
        Likeness.of(job.corpus, divergence, repeats, job.masks.flags & LOWER_CASE),
        trusted_links=links,
        doubtful_links=links._replace(each_base=TUNED.doubtful_bases * nat, each_shift=TUNED.doubtful_shift * nat),
        word_masks=pattern_masks(),
        heaviest_word=heaviest_word,
        x_drop=TUNED.x_drop * nat,
        segment_floor=round(TUNED.segment_floor * nat),
        long_gap=TUNED.long_gap * nat,
        weak_middle=round(TUNED.weak_middle.at(divergence) * nat),
        inversion_cost=TUNED.inversion_cost * nat,
        flip=job.corpus.flip if job.corpus.strand == "both" else 0,
        has_long_words=int(shares_long_words(divergence)),
        searches=int(not job.options.no_fill),
    )


def new_workspace(job: Job) -> Workspace:
    small = _scaled(job)
    bridge = Bridge.new(small.scheme, small.score(_narrow_drop(job)), small.score(_widest_drop(job)))
    return Workspace(Index.new(small.scheme), Series.new(), bridge, np.empty(STACK_ROOM, BOX))
