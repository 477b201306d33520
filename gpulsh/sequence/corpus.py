"""All sequences of a search in one array of codes:

    padding, target, padding, query, padding, the query's reverse complement, padding

A self-comparison has no separate query. Records are divided by a separator.
"""

import contextlib
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gpulsh.errors import GpulshError, require
from gpulsh.options.inputs import InputOptions
from gpulsh.runtime import progress
from gpulsh.runtime.addresses import POSITION_BITS
from gpulsh.runtime.budget import Budget
from gpulsh.runtime.jit import Array, kernel, vectorized
from gpulsh.runtime.reading import is_compressed
from gpulsh.runtime.resources import BYTES_PER_CODE, BYTES_PER_RECORD, least_memory, too_little_memory
from gpulsh.runtime.workers import ReadAhead, run_in_steps
from gpulsh.sequence import reader
from gpulsh.sequence.alphabet import CODE_MASK, DNA, DNA_WITH_SETS, PROTEIN, Alphabet, alphabets_of
from gpulsh.sequence.buffer import Buffer
from gpulsh.sequence.records import BulkEvent
from gpulsh.sequence.regions import Skip, read_region
from gpulsh.sequence.side import PADDING, Side, Unencoded, append_letters, encode_side, new_buffer
from gpulsh.sequence.translation import in_one_alphabet

_ROUNDED_DOWN = 1.1  # a whole genome may have so many times the size that a user gives for it
_BYTES_A_READER = 1 << 26  # of memory for each thread that reads; it has about a fifth of that in hand
_EARLY_SHARE = 5  # one part in so many of the memory may hold the query while the target is read
_MOST_CODES = 1 << POSITION_BITS  # so that a position fits beside a key in 64 bits
_MOST_PAIRS = 1 << 68  # of a code and a target letter, so that a seed fits in 63 bits


@kernel
@vectorized
def _reverse_complement(codes: Array, start: int, end: int, flip: int) -> int:
    for i in range(start, end):
        code = codes[i]
        codes[flip - 1 - i] = code ^ 3 if code & CODE_MASK < 4 else code
    return 0


def _read_letters(
    target: reader.Source, query: reader.Source | None, options: InputOptions, memory: int, threads: int
) -> tuple[Buffer, list[Unencoded]]:
    """Read one input or two into a buffer. A compressed query is unpacked while the target is read."""
    threads = max(1, min(threads, memory // _BYTES_A_READER))
    buffer = new_buffer(threads)
    regions = options.target_region, options.query_region
    if query is None and regions[1] not in (None, regions[0]):
        query = target
    sources = [target] if query is None else [target, query]
    streams: list[Iterable[BulkEvent | Skip]] = [
        reader.read_in_bulk(source, threads) if region is None else read_region(source, region)
        for source, region in zip(sources, regions)
    ]
    inputs: list[Unencoded] = []
    with contextlib.ExitStack() as stack:
        if threads > 1 and query is not None and is_compressed(reader.path_of(query) or "-"):
            streams[1] = stack.enter_context(contextlib.closing(ReadAhead(iter(streams[1]), memory // _EARLY_SHARE)))
        for source, events in progress.tracked(list(zip(sources, streams))):
            is_last = len(inputs) == len(sources) - 1
            copies = 2 if is_last and options.strand != "plus" else 1
            earlier = inputs[0] if inputs else None
            label = reader.describe(source)
            inputs.append(append_letters(buffer, events, label, memory, copies, options.duplicates, earlier, is_last))
    return buffer, inputs


@dataclass(frozen=True)
class Sizes:
    """Numbers of seedable windows. In a self-comparison the queries include the targets."""

    targets: int
    queries: int
    windows: int
    is_self: bool

    @property
    def pairs(self) -> float:
        return self.targets * self.queries / (2 if self.is_self else 1)


@dataclass(frozen=True)
class Corpus:
    codes: Array
    target: Side
    query: Side
    strand: str  # "both", "plus" or "minus"
    genome_sizes: tuple[int, int] | None = None  # of the genomes that the inputs are parts of
    packed: dict[bytes, Array] = field(default_factory=dict)  # see `lsh/context.py`

    @classmethod
    def load(
        cls, target: reader.Source, query: reader.Source | None, options: InputOptions, memory: int, threads: int = 1
    ) -> "Corpus":
        """Read the inputs. The reverse strand stays blank until `fill_reverse`, so that masks are made only once."""
        strand = options.strand
        buffer, inputs = _read_letters(target, query, options, memory, threads)
        alphabets = alphabets_of([each.sample for each in inputs], options.alphabet)
        genetic_code = options.translation if alphabets[0] is not alphabets[-1] else None
        if genetic_code:
            alphabets = [DNA_WITH_SETS if alphabet is DNA else alphabet for alphabet in alphabets]
        sides = [encode_side(*each, threads) for each in zip(inputs, alphabets)]
        if genetic_code:
            buffer, sides = in_one_alphabet(buffer, sides, strand, genetic_code)
        return cls.of(buffer, sides[0], sides[-1], strand, threads)

    @classmethod
    def of(cls, buffer: Buffer, target: Side, query: Side, strand: str, threads: int = 1) -> "Corpus":
        if target.alphabet is not query.alphabet:
            protein, dna = (target, query) if target.alphabet is PROTEIN else (query, target)
            raise GpulshError(
                f"{protein.label} is protein and {dna.label} is DNA; only `search` translates, or set --alphabet"
            )
        strand = strand if target.alphabet.has_strands else "plus"
        missing = 0 if strand == "plus" else query.end - query.start + PADDING
        size = len(buffer) + missing
        if size * (target.end + PADDING) >= _MOST_PAIRS or size >= _MOST_CODES:
            raise GpulshError("the inputs exceed about 9.8 Gb each; search a few chromosomes at a time")
        buffer.append_separators(missing, threads)
        return cls(buffer.view(), target, query, strand)

    @property
    def alphabet(self) -> Alphabet:
        return self.target.alphabet

    @property
    def is_self(self) -> bool:
        return self.target is self.query

    @property
    def sides(self) -> list[Side]:
        return [self.target] if self.is_self else [self.target, self.query]

    @property
    def reverse_start(self) -> int:
        return self.query.end + PADDING

    @property
    def flip(self) -> int:
        """The interval [a, b) on one strand of the query is [flip - b, flip - a) on the other."""
        return self.query.end + self.reverse_start

    @property
    def strands(self) -> int:
        return 2 if self.strand == "both" else 1

    def fill_reverse(self, threads: int = 1) -> None:
        if self.strand != "plus":
            run_in_steps(
                lambda a, b: _reverse_complement(self.codes, a, b, self.flip), self.query.start, self.query.end, threads
            )

    def forward(self, starts: Array, ends: Array) -> tuple[Array, Array]:
        """Query intervals on either strand, as intervals on the forward strand."""
        minus = starts >= self.reverse_start
        return np.where(minus, self.flip - ends, starts), np.where(minus, self.flip - starts, ends)

    @property
    def is_translated(self) -> bool:
        return self.target.step != self.query.step

    def query_spans(self, starts: Array, ends: Array) -> tuple[Array, Array, Array]:
        """The records of query intervals on any strand or frame, and the intervals with the records set end to end."""
        forward = self.forward(starts, ends)
        records, starts, ends, _ = self.query.spans(*forward)
        if self.query.step == 1:  # the codes are closer together than the records, which may have long runs of N
            return records, *forward
        origins = (np.cumsum(self.query.lengths) - self.query.lengths)[records]
        return records, origins + starts, origins + ends

    def piece_pairs(self, targets: Array, queries: Array) -> Array:
        """A number for each pair of positions, equal where both lie in the same pieces and on the same strand."""
        query_pieces = np.searchsorted(self.query.piece_starts, self.forward(queries, queries + 1)[0], "right")
        pairs = np.searchsorted(self.target.piece_starts, targets, "right") * (len(self.query.piece_starts) + 1)
        return 2 * (pairs + query_pieces) + (queries >= self.reverse_start)

    def record_pairs(self, targets: Array, queries: Array) -> Array:
        """Number the pair of records, and the strand, of each two places."""
        query_records = self.query.locate(self.forward(queries, queries + 1)[0])[0]
        pairs = self.target.locate(targets)[0] * len(self.query.names) + query_records
        return 2 * pairs + (queries >= self.reverse_start)

    @cached_property
    def pieces(self) -> Array:
        """The starts and the ends of the pieces of all forward strands."""
        return np.hstack([[side.piece_starts, side.piece_ends] for side in self.sides])

    def piece_around(self, positions: Array) -> tuple[Array, Array]:
        """The start and the end of the piece of each position, on whichever side and strand it is."""
        forward = self.forward(positions, positions + 1)[0]
        low, high = self.pieces[:, np.searchsorted(self.pieces[0], forward, "right") - 1]
        is_minus = positions >= self.reverse_start
        return np.where(is_minus, self.flip - high, low), np.where(is_minus, self.flip - low, high)

    def letters_of(self, side: Side, record: int) -> str:
        """The whole record, with N for all that is not stored."""
        letters = np.full(side.lengths[record], ord(self.alphabet.unknown), np.uint8)
        for piece in range(*np.searchsorted(side.piece_records, [record, record + 1])):
            codes = self.codes[side.piece_starts[piece] : side.piece_ends[piece]]
            letters[side.piece_offsets[piece] :][: len(codes)] = self.alphabet.decoding[codes]
        return letters.tobytes().decode()

    def budget(self, memory: int, beside: int = 0) -> Budget:
        """Divide the memory that the sequences leave. `beside` are bytes that the caller holds."""
        held = int(self.codes.size * BYTES_PER_CODE) + sum(len(side.names) for side in self.sides) * BYTES_PER_RECORD
        held += beside + sum(side.note_bytes for side in self.sides)
        if least_memory(held) > memory:
            raise too_little_memory(self.target.label, held, memory)
        return Budget(memory, held)

    def as_part_of(self, genome_sizes: tuple[int, int] | None) -> "Corpus":
        """Return the corpus with the statistics of genomes of these sizes."""
        if genome_sizes is None:
            return self
        require(self.alphabet is DNA, "--genome-sizes is for DNA against DNA")
        require(not self.is_self or genome_sizes[0] == genome_sizes[1], "--genome-sizes takes one size for one input")
        for side, size in zip(self.sides, genome_sizes):
            is_part = side.size <= size * _ROUNDED_DOWN
            require(is_part, f"--genome-sizes: {side.label} alone has {side.size:,} bases, more than {size:,}")
        return replace(self, genome_sizes=genome_sizes)

    @property
    def whole_sizes(self) -> tuple[int, int]:
        """The letters of the target and of the query, for statistics."""
        return self.genome_sizes or (self.target.size, self.query.size)

    def whole_windows(self, sizes: Sizes) -> Sizes:
        """Those of the whole genomes, if they are masked in the same share as the inputs."""
        if self.genome_sizes is None:
            return sizes
        targets = sizes.targets * self.genome_sizes[0] // max(self.target.size, 1)
        queries = sizes.queries * self.genome_sizes[1] // max(self.query.size, 1)
        windows = queries if sizes.windows == sizes.queries and sizes.is_self else targets + queries
        return Sizes(targets, queries, windows, sizes.is_self)

    @property
    def area(self) -> float:
        """The pairs of positions at which an alignment could start."""
        return self.whole_sizes[0] * self.whole_sizes[1] * self.strands / (2 if self.is_self else 1)
