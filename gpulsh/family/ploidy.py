"""Notice a file that has its whole genome several times, as haplotypes or strains. Those copies are no repeats."""

import numpy as np

from gpulsh.family.genome import Genome
from gpulsh.mask.copies import count_copies
from gpulsh.mask.repeats import kmer_length
from gpulsh.runtime.draws import Draws
from gpulsh.sequence.samples import sampled_intervals

_SAMPLES = 2000  # enough for the usual number of copies
_SAMPLE_BASES = 128  # so many have a k-mer that all haplotypes share, even if they differ by a few percent
_MOST_HAPLOTYPES = 64  # a genome that mostly has more copies than this is a set of repeats
_MOST_OF_THE_GENOME = 0.5  # must have the usual number of copies, for that to count as its ploidy
_LEAST_BASES = 50_000  # a smaller input may well be nothing but a few copies of one element


def usual_copies(genome: Genome, seed: int, threads: int) -> int:
    """Return the copy number that most of the genome has, or 1 if there is none."""
    side = genome.corpus.target
    share = max(1, side.size // (_SAMPLES * _SAMPLE_BASES))
    samples = sampled_intervals(side, _SAMPLE_BASES, share, Draws(seed, "haplotypes"))
    if side.size < _LEAST_BASES or not len(samples):
        return 1
    copies = count_copies(genome.corpus, samples, kmer_length(side.size) + 2, threads)
    most = np.zeros(len(samples), np.int64)
    np.maximum.at(most, copies.intervals, copies.counts[:, 0])
    counts = np.bincount(most[most > 0], minlength=2)
    usual = int(counts.argmax())
    return usual if 1 < usual <= _MOST_HAPLOTYPES and counts[usual] > _MOST_OF_THE_GENOME * counts.sum() else 1
