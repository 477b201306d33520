"""Slide gaps out of coding sequence, where the letters allow that.

If TAA|AAC has become TAAAAAC, the new A could as well lie before the bar as after it, and an aligner does not know that
a CDS ends there. In one place it is a frameshift, and in the other it changes nothing.
"""

from dataclasses import replace

import numpy as np

from gpulsh.chaining.mapping import POSITION_BITS
from gpulsh.lifting.coding import parts_of
from gpulsh.lifting.features import Features, Kind
from gpulsh.lifting.letters import Genome, Strand
from gpulsh.output.chains import ChainSet
from gpulsh.runtime.intervals import merged
from gpulsh.runtime.jit import Array
from gpulsh.sequence.corpus import Corpus

_FURTHEST = 100  # bases; few tandem repeats are exact for longer
_SPLICE_SITE = 2  # bases


def _coding_spans(features: Features, chains: ChainSet) -> Array:
    """Return the sorted intervals of CDS, stop codons and their splice sites, each with its record in the high bits."""
    transcripts, parts = parts_of(features, (Kind.CDS, Kind.STOP_CODON))
    spans = features.spans[parts]
    firsts = np.flatnonzero(np.diff(transcripts, prepend=-1))
    hulls = np.stack([np.minimum.reduceat(spans[:, 0], firsts), np.maximum.reduceat(spans[:, 1], firsts)], axis=1)
    hulls = np.repeat(hulls, np.diff(firsts, append=len(parts)), axis=0)
    spans = (spans + np.array([-_SPLICE_SITE, _SPLICE_SITE])).clip(hulls[:, :1], hulls[:, 1:])
    numbers = {name: number for number, name in enumerate(chains.targets.names)}
    records = np.array([numbers.get(name, -1) for name in features.names], np.int64)[features.records[parts]]
    return merged(((records << POSITION_BITS)[:, None] + spans)[records >= 0])


def _gaps_near_ends(chains: ChainSet, coding: Array) -> Array:
    """Return rows of the block after a gap in coding sequence, and the steps back and on that take the gap out."""
    dt, dq = chains.gaps_before
    blocks = np.flatnonzero((dt > 0) != (dq > 0))
    ends = chains.rows["target"][chains.owners[blocks]] << POSITION_BITS | chains.blocks["t"][blocks]
    starts = ends - dt[blocks]
    spans = coding[np.minimum(np.searchsorted(coding[:, 1], starts, "right"), len(coding) - 1)]
    back, on = spans[:, 0] - ends, spans[:, 1] - starts
    return np.stack([blocks, back, on], axis=1)[(back < 0) & (on > 0) & (np.minimum(-back, on) <= _FURTHEST)]


def _can_slide(strand: Strand, start: int, end: int, step: int) -> bool:
    """True if the other genome has the same letters, whether it lacks this interval or the one a `step` further."""
    low, high = min(step, 0), max(step, 0)
    return strand.read(start + low, start + high) == strand.read(end + low, end + high)


def with_gaps_outside_cds(chains: ChainSet, features: Features, corpus: Corpus) -> ChainSet:
    """Return chains that pair the same letters, with as few gaps near the ends of coding exons as may be."""
    coding = _coding_spans(features, chains)
    if not len(coding):
        return chains
    old, new = Genome(corpus, corpus.target), Genome(corpus, corpus.query)
    blocks, owners = chains.blocks.copy(), chains.owners
    for number, *steps in _gaps_near_ends(chains, coding).tolist():
        before, after, chain = blocks[number - 1], blocks[number], chains.rows[owners[number]]
        start, end = before["t"] + before["length"], after["t"]
        strand = Strand(old, old.numbers[chains.targets.names[chain["target"]]], False)
        if start == end:
            origin = -chains.queries.lengths[chain["query"]] * chain["minus"]
            start, end = origin + before["q"] + before["length"], origin + after["q"]
            strand = Strand(new, new.numbers[chains.queries.names[chain["query"]]], bool(chain["minus"]))
        fitting = (step for step in sorted(steps, key=abs) if -before["length"] < step < after["length"])
        step = next((step for step in fitting if _can_slide(strand, int(start), int(end), step)), 0)
        before["length"] += step
        after["length"] -= step
        after["t"] += step
        after["q"] += step
    return replace(chains, blocks=blocks)
