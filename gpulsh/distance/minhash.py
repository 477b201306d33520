"""Bottom sketches and the distances between them, with the definitions of Mash (Ondov et al. 2016)."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gpulsh.distance import murmur
from gpulsh.distance.genomes import Genome, joined_letters, refuse_protein
from gpulsh.distance.table import Distances
from gpulsh.options.declared import check_range
from gpulsh.options.distance import DEFAULT_K, DEFAULT_SKETCH_SIZE
from gpulsh.runtime.jit import Array, kernel, record

log = logging.getLogger("gpulsh")

MOST_CANDIDATES = 1 << 21  # with --min-copies, the hashes that are counted at one time
_BLOCK = 1 << 20  # letters that are read at a time
_STEP = 1 << 15  # k-mers that are hashed before the limit is lowered again
_BLOCKS = 128  # of hashes, which a bootstrap resamples
_BASES = bytes(dict(zip(b"ACGTUacgtu", b"ACGTTACGTT")).get(byte, 0) for byte in range(256))


@dataclass(frozen=True)
class Parameters:
    k: int = DEFAULT_K
    size: int = DEFAULT_SKETCH_SIZE

    def __post_init__(self) -> None:
        check_range("-k", self.k, 1, 32)
        check_range("--sketch-size", self.size, 1, 1_000_000)

    @property
    def hash_bits(self) -> int:
        return 32 if self.k <= 16 else 64


class Sketch(NamedTuple):
    name: str
    length: int  # of the genome; for reads, estimated from the sketch
    hashes: Array  # sorted uint64


def sketch_genome(genome: Genome, parameters: Parameters, min_copies: int) -> Sketch:
    """Make a genome's sketch.

    Only hashes below the current bottom `size` are counted, and never more than `MOST_CANDIDATES` of them.
    """
    k = parameters.k
    size = parameters.size
    top = (1 << parameters.hash_bits) - 1
    values = np.empty(0, np.uint64)
    copies = np.empty(0, np.int64)
    limit = top
    overlap, length, reads, crowded = b"", 0, False, False
    for letters, is_read in joined_letters(genome, _BLOCK):
        if not length:
            refuse_protein(genome, letters)
        length = length + int(np.count_nonzero(np.frombuffer(letters, np.uint8)))
        reads = reads or is_read
        end = 0
        while end < len(letters):  # in short steps, so that the limit falls before many hashes have passed it
            start = end
            end = end + max(_STEP if limit > top >> 8 else 4 * _STEP, len(values))
            text = overlap + letters[start:end].translate(_BASES)
            overlap = text[-(k - 1) :] if k > 1 else b""
            values, copies = _merged(values, copies, _hashes(text, k, top, limit))
            solid = np.flatnonzero(copies >= min_copies)
            keep = min(solid[size - 1] + 1 if len(solid) >= size else len(values) + 1, max(MOST_CANDIDATES, size))
            if keep <= len(values):
                values, copies, limit, crowded = values[:keep], copies[:keep], int(values[keep - 1]), len(solid) < size
    hashes = values[copies >= min_copies][:size]
    if crowded or not len(hashes):
        log.warning(f"{genome.label}: only {len(hashes)} k-mers of {k} bases were seen {min_copies} times or more")
    if (reads or min_copies > 1) and len(hashes) == size:
        length = (top + 1) * size // (int(hashes[-1]) + 1)
    return Sketch(genome.name, length, hashes)


def _hashes(text: bytes, k: int, top: int, limit: int) -> Array:
    both = np.frombuffer(bytearray(text) + bytes(len(text) + 16), np.uint8)
    murmur.append_reverse_complement(both, len(text))
    hashes = np.empty(len(text) + 1, np.uint64)
    words = np.zeros(murmur.SCRATCH_WORDS, np.int64)
    mask, limit = np.array([top, limit], np.uint64).view(np.int64).tolist()
    return hashes[: murmur.hash_kmers(both, len(text), k, mask, limit, words, hashes)]


def _merged(values: Array, copies: Array, hashes: Array) -> tuple[Array, Array]:
    fresh, counts = np.unique(hashes, return_counts=True)
    places = np.searchsorted(values, fresh)
    known = places < np.searchsorted(values, fresh, "right")
    copies[places[known]] += counts[known]
    return np.insert(values, places[~known], fresh[~known]), np.insert(copies, places[~known], counts[~known])


@kernel
def _compare_all(hashes: Array, bounds: Array, count: int, size: int, blocks: int, bottom: Array, reach: Array) -> int:
    """For each pair of sketches, in `bottom`: how many of their union's bottom `size` hashes they share, and out of how
    many, by block. In `reach`: how many they share as far as both go, and how many each has there.
    """
    pair = 0
    for a in range(count):
        for b in range(a + 1, count):
            i = bounds[a]
            j = bounds[b]
            taken = 0
            both = reach[pair]
            while i < bounds[a + 1] or j < bounds[b + 1]:
                first = i < bounds[a + 1] and (j == bounds[b + 1] or hashes[i] <= hashes[j])
                second = j < bounds[b + 1] and (i == bounds[a + 1] or hashes[j] <= hashes[i])
                block = bottom[pair * blocks + (hashes[i if first else j] & (blocks - 1))]
                block.shared += first & second & (taken < size)
                block.taken += taken < size
                # A sketch with fewer than `size` hashes is all of its genome, so it goes on for ever.
                if (i < bounds[a + 1] or i - bounds[a] < size) and (j < bounds[b + 1] or j - bounds[b] < size):
                    both.shared += first & second
                    both.first += first
                    both.second += second
                i, j, taken = i + first, j + second, taken + 1
            pair += 1
    return 0


def _mash_distances(shared: Array, taken: Array, k: int) -> Array:
    return np.minimum(-np.log(np.where(shared, 2 * shared / np.maximum(taken + shared, 1), np.nan)) / k, 1)


def minhash_distances(sketches: Sequence[Sketch], parameters: Parameters, resampled: bool) -> Distances:
    from scipy.special import bdtrc

    (a, b) = np.triu_indices(len(sketches), 1)
    blocks = _BLOCKS if resampled else 1
    signed = (np.concatenate([sketch.hashes for sketch in sketches]) ^ np.uint64(1 << 63)).view(np.int64)
    bounds = np.cumsum([0, *(len(sketch.hashes) for sketch in sketches)])
    bottom = np.zeros((len(a), blocks), record("shared taken"))
    reach = np.zeros(len(a), record("shared first second"))
    _compare_all(signed, bounds, len(sketches), parameters.size, blocks, bottom, reach)
    shared = bottom["shared"].sum(axis=1)
    taken = bottom["taken"].sum(axis=1)

    def estimate(weights: Array) -> Array:
        return _mash_distances(bottom["shared"] @ weights, bottom["taken"] @ weights, parameters.k)

    jaccard = shared / np.maximum(taken, 1)
    distance = estimate(np.ones(blocks))
    present = 1 / (1 + 4.0**parameters.k / np.array([max(sketch.length, 1) for sketch in sketches], float))
    by_chance = present[a] * present[b] / (present[a] + present[b] - present[a] * present[b])
    p_value = np.where(shared, bdtrc(np.maximum(shared - 1, 0), taken, by_chance), 1.0)
    first, second = (reach["shared"] / np.where(reach[side], reach[side], np.nan) for side in ("first", "second"))
    columns = {"jaccard": jaccard, "p_value": p_value, "shared": shared, "hashes": taken, "ani": 100 * (1 - distance)}
    table = Distances.of(
        [sketch.name for sketch in sketches], distance, **columns, containment1=first, containment2=second
    )
    return replace(table, _resampled=(blocks, estimate) if resampled else None)
