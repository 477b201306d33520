"""Take out of coding sequence those gaps of the chains that are no evidence of a change.

- If TAA|AAC has become TAAAAAC, the new A could as well lie before the bar as after it, and an aligner does not know
  that a CDS ends there. In one place it is a frameshift, and in the other it changes nothing. So the gap *slides* out.
- An aligner leaves a run of N unaligned, though the exon most likely goes on there. So the gap is *filled*.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpulsh.lifting.absences import with_blocks
from gpulsh.lifting.coding import SHORTEST_INTRON, parts_of
from gpulsh.lifting.features import Features, Kind
from gpulsh.lifting.letters import Genome, Strand
from gpulsh.output.chains import BLOCK, ChainSet
from gpulsh.runtime.addresses import addressed
from gpulsh.runtime.intervals import merged
from gpulsh.runtime.jit import Array
from gpulsh.sequence.corpus import Corpus

_SPLICE_SITE = 2  # bases


class _Gap(NamedTuple):
    """The positions are along the two strands."""

    block: int  # the one after it
    old: Strand
    new: Strand
    t: int
    q: int
    dt: int
    dq: int
    coding_start: int  # of the first coding span that it touches, counted from `t`
    coding_end: int


def coding_spans(features: Features, records: dict[str, int]) -> Array:
    """Return the sorted intervals of CDS, stop codons and their splice sites, each with its record in the high bits."""
    transcripts, parts = parts_of(features, (Kind.CDS, Kind.STOP_CODON))
    parts = parts[np.lexsort((features.spans[parts, 0], transcripts))]
    spans = features.spans[parts]
    is_intron = (np.diff(transcripts) == 0) & (spans[1:, 0] - spans[:-1, 1] >= SHORTEST_INTRON)
    spans[1:, 0] -= _SPLICE_SITE * is_intron
    spans[:-1, 1] += _SPLICE_SITE * is_intron
    numbers = features.numbers_among(records)[parts]
    return merged(addressed(numbers, spans)[numbers >= 0])


def _gaps_in(coding: Array, chains: ChainSet, corpus: Corpus) -> Iterator[_Gap]:
    genomes = Genome(corpus, corpus.target), Genome(corpus, corpus.query)
    dt, dq = chains.gaps_before
    starts = chains.target_addresses - dt
    nearest = np.searchsorted(coding[:, 1], starts, "right").clip(max=len(coding) - 1)
    blocks = np.flatnonzero((dt + dq > 0) & (coding[nearest, 0] < starts + dt) & (coding[nearest, 1] > starts))

    rows = chains.rows[chains.owners[blocks]]
    t, q = chains.blocks["t"][blocks] - dt[blocks], chains.blocks["q"][blocks] - dq[blocks]
    q -= chains.queries.lengths[rows["query"]] * rows["minus"]
    spans = coding[nearest[blocks]] - starts[blocks, None]
    table = np.column_stack([blocks, rows["target"], rows["query"], rows["minus"], t, q, dt[blocks], dq[blocks], spans])
    for block, target, query, minus, *numbers in table.tolist():
        old = Strand(genomes[0], genomes[0].numbers[chains.targets.names[target]], False)
        new = Strand(genomes[1], genomes[1].numbers[chains.queries.names[query]], bool(minus))
        yield _Gap(block, old, new, *numbers)


def _can_slide(gap: _Gap, step: int) -> bool:
    """True if as many bases match where one genome lacks those a `step` further, in the place of the gap's own."""
    strand, start, size = (gap.old, gap.t, gap.dt) if gap.dt else (gap.new, gap.q, gap.dq)
    other, at = (gap.new, gap.q) if gap.dt else (gap.old, gap.t)
    low, high = min(step, 0), max(step, 0)
    facing = other.read(at + low, at + high)
    early, late = (
        sum(map(str.__eq__, strand.read(first + low, first + high), facing)) for first in (start, start + size)
    )
    return early >= late if step > 0 else late >= early


def _slide(gap: _Gap, blocks: Array) -> None:
    before, after = blocks[gap.block - 1], blocks[gap.block]
    steps = sorted([gap.coding_start - gap.dt, gap.coding_end], key=abs)
    step = next((step for step in steps if -before["length"] < step < after["length"] and _can_slide(gap, step)), 0)
    before["length"] += step
    after["length"] -= step
    after["t"] += step
    after["q"] += step


def _fillings(gap: _Gap, blocks: Array) -> Iterator[tuple[int, int, int]]:
    """Yield the blocks by which the two flanks go on through a gap that is mostly N in either genome.

    They meet where the coding span stays whole, on the diagonal of the nearer flank.
    """
    texts = gap.old.read(gap.t, gap.t + gap.dt), gap.new.read(gap.q, gap.q + gap.dq)
    if not any(2 * text.count("N") > len(text) for text in texts):
        return
    columns = min(gap.dt, gap.dq)
    is_nearer_the_start = gap.coding_start + gap.coding_end < gap.dt
    left = int(np.clip(gap.coding_end if is_nearer_the_start else gap.coding_start + columns - gap.dt, 0, columns))
    right = columns - left
    before, after = blocks[gap.block - 1], blocks[gap.block]
    if left:
        yield before["t"] + before["length"], before["q"] + before["length"], left
    if right:
        yield after["t"] - right, after["q"] - right, right


def without_idle_gaps(chains: ChainSet, coding: Array, corpus: Corpus) -> ChainSet:
    """Return the chains with those gaps slid out or filled.

    `coding` has the annotation's `coding_spans`, by the records of the chains.
    """
    blocks = chains.blocks.copy()
    added: list[tuple[int, int, int]] = []
    places: list[int] = []
    for gap in _gaps_in(coding, chains, corpus) if len(coding) else ():
        if gap.dt and gap.dq:
            added += _fillings(gap, blocks)
            places += [gap.block] * (len(added) - len(places))
        else:
            _slide(gap, blocks)
    return with_blocks(chains, blocks, np.array(places, np.int64), np.array(added, BLOCK))
