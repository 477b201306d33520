"""The parts of each transcript, and the phases of its CDS at its new place."""

from typing import NamedTuple

import numpy as np

from gpulsh.lifting.features import MINUS, NO_PHASE, Features, Kind
from gpulsh.lifting.placing import Placement
from gpulsh.runtime.jit import Array


class Parts(NamedTuple):
    """Sorted by transcript, and then in the order in which it is read."""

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


def _before_in_transcript(transcripts: Array, lengths: Array) -> Array:
    before = np.cumsum(lengths) - lengths
    return before - before[np.searchsorted(transcripts, transcripts)]


def set_phases(features: Features, placement: Placement) -> None:
    """Read each CDS on from its first lifted base. Where the old phases jump, as at a slip, the new ones do."""
    transcripts, parts = parts_of(features, (Kind.CDS,))
    is_lifted = placement.is_lifted[parts]
    old, kept = features.spans[parts], placement.kept[parts]
    old_before = _before_in_transcript(transcripts, old[:, 1] - old[:, 0])
    new_before = _before_in_transcript(transcripts, np.diff(placement.spans[parts]).ravel() * is_lifted)
    trimmed = np.where(features.strands[parts] == MINUS, old[:, 1] - kept[:, 1], kept[:, 0] - old[:, 0])
    lifted = np.flatnonzero(is_lifted)
    firsts = lifted[np.searchsorted(transcripts[lifted], transcripts[lifted])]
    skipped = (old_before + trimmed)[firsts]
    old_phases = features.phases[parts[lifted]]
    phases = (old_phases + old_before[lifted] - skipped - new_before[lifted]) % 3
    placement.phases[parts[lifted]] = np.where(old_phases == NO_PHASE, NO_PHASE, phases)
