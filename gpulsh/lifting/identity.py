"""How much of each transcript's exons aligns, and how alike those bases are."""

import numpy as np

from gpulsh.chaining.blocks import aligned_of, pair_numbers, placed, unequal_columns
from gpulsh.lifting.coding import parts_of
from gpulsh.lifting.features import Kind
from gpulsh.lifting.letters import Genomes
from gpulsh.lifting.placing import Placement
from gpulsh.output.chains import ChainSet
from gpulsh.runtime.addresses import address_of, addressed, number_in, position_in
from gpulsh.runtime.intervals import between, covered, merged
from gpulsh.runtime.jit import Array


def unequal_in(genomes: Genomes, chains: ChainSet, blocks: Array, owners: Array) -> Array:
    """Count each block's columns that are not two equal bases. Other programs may align long runs of N."""
    corpus, lengths, rows = genomes.corpus, blocks["length"], chains.rows[owners]
    targets, queries = genomes.old_records[rows["target"]], genomes.new_records[rows["query"]]
    t, q = blocks["t"] % corpus.target.lengths[targets], blocks["q"] % corpus.query.lengths[queries]  # if unrolled
    forward = np.where(rows["minus"], corpus.query.lengths[queries] - q - lengths, q)
    is_stored = np.ones(len(blocks), bool)
    for side, records, starts in ((corpus.target, targets, t), (corpus.query, queries, forward)):
        addresses = address_of(records, starts)
        is_stored &= covered(between(addresses, addresses + lengths), side.stored) == lengths
    pairs = pair_numbers(corpus, targets, queries, rows["minus"])
    stored = placed(corpus, *(each[is_stored] for each in (pairs, t, q, lengths)))
    unequal = lengths.copy()
    unequal[is_stored] = unequal_columns(corpus.codes, aligned_of(stored))
    return unequal


def coverage_and_identity(genomes: Genomes, placement: Placement, transcripts: Array) -> tuple[Array, Array]:
    """Return the share of each transcript's exonic bases that align, and the share of those that are equal."""
    owners, parts = parts_of(placement.features, (Kind.EXON, Kind.CDS))
    # The parts of a trans-spliced transcript differ in their chains.
    keys = address_of(np.searchsorted(transcripts, owners), placement.chains[parts] + 1)
    keys, which = np.unique(keys, return_inverse=True)
    spans = merged(addressed(which, placement.features.spans[parts]))
    keys, spans = keys[number_in(spans[:, 0])], position_in(spans)
    rows, chains = number_in(keys), position_in(keys) - 1
    lengths = np.bincount(rows, spans[:, 1] - spans[:, 0], len(transcripts))
    rows, spans, chains = (each[chains >= 0] for each in (rows, spans, chains))
    blocks, which = placement.mapper.blocks_within(chains, spans)
    aligned = np.bincount(rows[which], blocks["length"], len(transcripts))
    unequal = np.bincount(
        rows[which], unequal_in(genomes, placement.mapper.chains, blocks, chains[which]), len(transcripts)
    )
    return (aligned / np.maximum(lengths, 1)).round(4), ((aligned - unequal) / np.maximum(aligned, 1)).round(4)
