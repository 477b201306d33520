"""Every tuned number of place-first chaining. Sizes of buffers and batches stay beside their code.

They were set on the CFTR regions, the simulated mammals, the yeasts and E. coli together. Scores are in nats, so that
they hold for any scoring scheme. *Divergence* is the usual share of mismatches between the two genomes.
`bench/ablation.py` shows what each is worth on other genomes.
"""

from typing import Any, NamedTuple

import numpy as np

_LEAST_IDENTICAL = 0.02  # of the long words; fewer do not repay their search
LONG_WORD = 24  # bases


class Slope(NamedTuple):
    """A value that is `low` up to `start` and `high` from `end` on, by default over the divergence."""

    low: float
    high: float
    start: float = 0.12  # as between two species of yeast
    end: float = 0.18  # as between human and dog

    def at(self, place: Any) -> Any:
        return np.interp(place, (self.start, self.end), (self.low, self.high))


def shares_long_words(divergence: float) -> bool:
    """True if enough long words are identical to anchor on: up to a divergence of 0.15."""
    return (1 - divergence) ** LONG_WORD >= _LEAST_IDENTICAL


class Parameters(NamedTuple):
    """A named tuple, so that kernels can read it as a constant."""

    # Anchors
    well_anchored: float = 0.5  # of the smaller genome; if identical windows place less, hashing adds anchors
    anchor_spacing: int = 3000  # bases; those further from any anchor do not count as placed
    joined_gap: int = 256  # columns between two matches on one diagonal that become one anchor
    longest_anchor: int = 2048  # columns, so that a region can start and end near any place
    short_share: float = 0.01  # of the query's bases; short records with fewer get no search of their own

    # The backbone
    longest_link: int = 500_000  # bases; a gene desert of two distant mammals has anchors closer together than this
    lightest_anchor: int = 8  # nats; a lighter one could hardly pay for a link
    contested_share: float = 0.6  # an anchor with less of its bases' score has a rival that is nearly as good
    repeat_gap: int = 500  # bases; rivals or unaligned stretches this close together are of one repeat
    shift_bases: int = 4000  # that cost a nat, so that a few repeats cannot lead a run far from its diagonal
    long_region: int = 30_000  # bases; no interspersed repeat is so long, nor are a few in tandem
    lightest_piece: int = 18  # nats, if it moved; one identical window without a rival has a little less
    worth_a_round: float = 0.05  # what a round must add to the aligned bases; each passes over both genomes

    # Links between segments
    usual_spacing: int = 10  # bases; a next segment is about equally likely anywhere within so many
    shift_weight: int = 13  # tenths; the chance of an indel falls a little faster than its length grows
    look_back: int = 48  # segments that are tried before each; more than the rivals that a few in a row can have
    opening: Slope = Slope(20, 8.3)  # nats; close genomes need no weak segment, and with less chance forms series
    doubtful_bases: int = 20  # nats for 1,024 unaligned bases; an Alu counts within about 7 kb of a flank
    doubtful_shift: int = 5  # nats for 1,024 bases of an insertion; likewise

    # Within a place
    straight_columns: int = 16  # for each mismatch, in a stretch of one diagonal that is taken without a search
    small_box: int = 80  # bases; the band would take a larger one too, but pass over a short inversion in it
    near: int = 1500  # bases of both genomes; in a box so small, every copy of a repeat is in its place
    large_box: int = 4000  # bases; it needs only its strong segments found, since its parts are searched again
    beyond_end: int = 30_000  # bases that are searched at a time where only one corner is pinned
    deepest: int = 12  # real sequence is done after four or five descents; a tandem array could go on for hundreds
    inversion_cost: int = 20  # nats; the odds against one, beyond those against its place
    segment_floor: float = 3.5  # nats; with less, the series are no better and take longer
    x_drop: int = 5  # nats; about five mismatches
    band_drop: int = 20  # nats; enough for a gap of 70 bases, and a longer one is passed by a link
    long_gap: int = 12  # nats; about what a link costs within a small box
    weak_middle: Slope = Slope(0, 90, 0.15, 0.28)  # nats; LASTZ's Y-drop, once as distant as human and mouse
    surplus_cost: int = 4  # times that of a gap's base, for what one genome has more in such a middle
    spare_divergence: float = 0.02  # real genomes have stretches that changed this much faster than is usual
    trusted_length: int = 96  # columns; two old copies of a repeat seldom have so many that are nearly equal
    narrow_pin: int = 16  # columns, of whose best stretch the middle half is pinned
    dearest_gap: int = 30  # nats; a region's place is known, so a longer gap says no more against it

    # Placing gaps
    short_gap: int = 24  # bases of both genomes together; the model's gaps are seldom longer
    flank: int = 18  # columns at each end of a block that may change; more gain nothing against simulated truths
    sideways: int = 3  # diagonals beyond the old path's; likewise
    doubt: Slope = Slope(0.4, 0.02)  # the least chance of a kept pair; 0.4 is best for F, but lifts too few if distant
    sliding_drop: int = 12  # matches that a sliding gap may lose on its way; the right unit never loses so many

    # The judge of copies
    beyond_chance: int = 500  # nats, as of 550 equal bases; low complexity never gives that
    sigmas: int = 2  # chance takes about one region in 40 so far above its expected mismatches
    mismatches_an_indel: int = 20  # old repeats of mammals have 7 to 17, bacterial genes mostly 25 to 60
    least_duplication: int = 400  # pairs of bases; more than an Alu or a solo LTR
    most_of_a_record: float = 0.5  # a region with this share of its contig leaves too little for flanks
    few_copies: int = 3  # for each haplotype: a gene and two duplicates
    many_copies: int = 16  # more than a bacterium has of its rRNA, and of most of its insertion sequences
    age: Slope = Slope(0, 1)  # copies cease to share k-mers on this slope
    richness: Slope = Slope(0, 1, 0.006, 0.018)  # by frequent k-mers; E. coli has 0.004, 2 Mb of a mammal 0.02
    unique_share: Slope = Slope(0.25, 0.65, 0, 1)  # of its columns that a piece needs without rivals, by the doubt
    unique_columns: Slope = Slope(1000, 4000, 0, 1)  # or so many; two old copies of L1 align fewer than 4,000


TUNED = Parameters()
