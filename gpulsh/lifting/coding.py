"""The parts of each transcript, which of them make one CDS, and that CDS's phases at its new place."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpulsh.lifting.features import MINUS, NO_PHASE, Features, Kind
from gpulsh.lifting.placing import Placement
from gpulsh.runtime.addresses import addressed
from gpulsh.runtime.jit import Array

SHORTEST_INTRON = 10  # a shorter gap in a CDS stands for a slip of the ribosome, or mends a frameshift
_LONGEST_SLIP = 3  # bases that two rows of one CDS may share


class Parts(NamedTuple):
    """Sorted by transcript, and then along its strand."""

    transcripts: Array
    features: Array


class Codings(NamedTuple):
    """The rows of each CDS, in the order in which they are read. A transcript may have several."""

    numbers: Array  # of each row's CDS, from 0 on
    transcripts: Array
    features: Array


def parts_of(features: Features, kinds: tuple[Kind, ...]) -> Parts:
    """A part belongs to each of its parents. Without any, it belongs with the rows that have its ID."""
    is_wanted = np.isin(features.kinds, kinds)
    links = is_wanted[features.children]
    is_wanted[features.children] = False
    orphans = np.flatnonzero(is_wanted)
    transcripts = np.append(features.parents[links], features.firsts[orphans])
    parts = np.append(features.children[links], orphans)
    along = features.spans[parts, 0] * np.where(features.strands[parts] == MINUS, -1, 1)
    order = np.lexsort((along, transcripts))
    return Parts(transcripts[order], parts[order])


def _in_any(transcripts: Array, marks: Array) -> Array:
    """Mark all the parts of the transcripts that have a marked one."""
    return np.isin(transcripts, transcripts[marks])


def _names_of_codings(features: Features, transcripts: Array, parts: Array) -> Array:
    """Give the rows of one CDS one number: by their protein, or by their ID where rows share one.

    GFF3 says that different IDs are different features, but many files give each row of a CDS its own.
    """
    proteins, ids = features.noted("protein")[parts], features.firsts[parts]
    shares_id = np.bincount(features.firsts, minlength=len(features.kinds))[ids] > 1
    names = np.where(_in_any(transcripts, shares_id), ids, 0)
    return np.where(_in_any(transcripts, proteins == 0), names, proteins)


def _share_an_exon(features: Features, transcripts: Array, spans: Array) -> Array:
    """Mark the spans that lie within one exon of their transcript."""
    owners, exons = parts_of(features, (Kind.EXON,))
    listed = addressed(owners, features.spans[exons])
    listed = np.vstack([[-1, -1], listed[np.argsort(listed[:, 0])]])
    wanted = addressed(transcripts, spans)
    return listed[np.searchsorted(listed[:, 0], wanted[:, 0], "right") - 1, 1] >= wanted[:, 1]


def codings_of(features: Features, is_loose: Array, is_break: Callable[[int, int], bool] | None = None) -> Codings:
    """Find each CDS. `is_break` tells from the letters whether one row ends a CDS and the next starts another."""
    transcripts, parts = parts_of(features, (Kind.CDS,))
    names = _names_of_codings(features, transcripts, parts)
    order = np.lexsort((parts * is_loose[parts], features.noted("part")[parts], names, transcripts))
    transcripts, parts, names = transcripts[order], parts[order], names[order]
    goes_on = (np.diff(transcripts) == 0) & (np.diff(names) == 0)
    before, after = features.spans[parts[:-1]], features.spans[parts[1:]]
    gaps = np.maximum(before[:, 0], after[:, 0]) - np.minimum(before[:, 1], after[:, 1])
    hulls = np.stack([np.minimum(before[:, 0], after[:, 0]), np.maximum(before[:, 1], after[:, 1])], axis=1)
    doubtful = np.flatnonzero(goes_on & (names[1:] == 0) & (features.phases[parts[1:]] <= 0) & ~is_loose[parts[1:]])
    is_apart = (gaps[doubtful] >= SHORTEST_INTRON) & _share_an_exon(features, transcripts[doubtful], hulls[doubtful])
    is_apart |= gaps[doubtful] < -_LONGEST_SLIP
    if is_break:
        is_apart |= np.array(list(map(is_break, parts[doubtful].tolist(), parts[doubtful + 1].tolist())), bool)
    goes_on[doubtful[is_apart]] = False
    return Codings(np.cumsum(np.append(False, ~goes_on))[: len(parts)], transcripts, parts)


def _before_in_cds(numbers: Array, lengths: Array) -> Array:
    before = np.cumsum(lengths) - lengths
    return before - before[np.searchsorted(numbers, numbers)]


def set_phases(placement: Placement, codings: Codings) -> None:
    """Shift each row's phase by the bases that its CDS has lost or gained before it, and by nothing else."""
    features, numbers, parts = placement.features, codings.numbers, codings.features
    is_lifted = placement.is_lifted[parts]
    old, kept = features.spans[parts], placement.kept[parts]
    old_before = _before_in_cds(numbers, old[:, 1] - old[:, 0])
    new_before = _before_in_cds(numbers, np.diff(placement.spans[parts]).ravel() * is_lifted)
    trimmed = np.where(features.strands[parts] == MINUS, old[:, 1] - kept[:, 1], kept[:, 0] - old[:, 0])
    lifted = np.flatnonzero(is_lifted)
    firsts = lifted[np.searchsorted(numbers[lifted], numbers[lifted])]
    skipped = (old_before + trimmed)[firsts]
    old_phases = features.phases[parts[lifted]]
    phases = (old_phases + old_before[lifted] - skipped - new_before[lifted]) % 3
    placement.phases[parts[lifted]] = np.where(old_phases == NO_PHASE, NO_PHASE, phases)
