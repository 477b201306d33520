"""`nearest`, and the index that can be kept for many calls."""

from collections.abc import Callable, Iterable

import numpy as np

from gpulsh.backends.choice import choose_backend
from gpulsh.backends.interface import Projection
from gpulsh.errors import GpulshError, require
from gpulsh.lsh import costs
from gpulsh.options.declared import check_range
from gpulsh.options.inputs import DEFAULT_MISS_RATE, InputOptions
from gpulsh.options.machine import Machine
from gpulsh.options.windows import NearestOptions
from gpulsh.output.tables import Neighbours
from gpulsh.runtime.jit import Array
from gpulsh.sequence import reader
from gpulsh.sequence.alphabet import DNA, PROTEIN, Alphabet, guess_alphabet
from gpulsh.sequence.corpus import Corpus
from gpulsh.sequence.records import Header
from gpulsh.sequence.side import MAX_REACH
from gpulsh.windows import neighbours

_EXPECTED_QUERIES = 100_000  # what a kept index is planned for


class _Target:
    def __init__(self, source: reader.Source, options: NearestOptions, machine: Machine) -> None:
        inputs = InputOptions(strand="plus", alphabet=options.alphabet, number_duplicates=options.number_duplicates)
        self.corpus = Corpus.load(source, None, inputs, machine.memory_bytes)
        self.duplicates = inputs.duplicates
        self.query_count = 0  # of the last search
        self.mismatches = options.mismatches
        self.miss_rate = options.allowed_miss_rate
        self.seed = options.seed
        self.machine = machine
        self.budget = self.corpus.budget(machine.memory_bytes)

    def plan(self, length: int, queries: int) -> list[Projection]:
        return neighbours.plan_index(
            length,
            self.mismatches,
            self.miss_rate,
            self.corpus.target.size,
            queries,
            self.seed,
            self.corpus.alphabet.known,
        )

    def tables(self, length: int, projections: list[Projection], kept: int) -> Iterable[neighbours.Table]:
        """`kept` of them must fit in memory at once."""
        self.budget.check_room(self.corpus.target.size * (8 * kept + 40), f"the tables of {self.corpus.target.label}")
        size = self.corpus.target.size
        memory = min(self.budget.working, (8 << 20) * self.machine.thread_count + 16 * size)
        backend = choose_backend(self.machine, memory, costs.sorting_seconds(size * len(projections)))
        return neighbours.build_tables(self.corpus, length, self.mismatches, projections, backend)

    def search(
        self,
        source: reader.Source,
        options: NearestOptions,
        least: int,
        groups_of: Callable[[Array], Iterable[tuple[Array, Iterable[neighbours.Table]]]],
    ) -> Neighbours:
        """`groups_of` takes the queries' lengths, and gives the numbers of some queries with the tables for them."""
        top = options.top
        strand = options.strand if self.corpus.alphabet.has_strands else "plus"
        names, queries = _read_queries(source, least, self.corpus.alphabet, self.duplicates)
        self.query_count = len(names)
        self.budget.check_room(len(names) * top * 64, f"{len(names):,} queries", "; or lower --top")
        best = np.full((len(names), top), neighbours.NONE)
        for chosen, tables in groups_of(queries.lengths):
            group = neighbours.Queries(queries.sets, queries.starts[chosen], queries.lengths[chosen])
            threads = self.machine.thread_count
            best[chosen] = neighbours.best_hits(self.corpus, tables, group, strand, self.mismatches, top, threads)
        numbers = np.nonzero(best != neighbours.NONE)[0]
        hits = best[best != neighbours.NONE]
        records, starts = self.corpus.target.locate(hits >> 1 & ((1 << 39) - 1))
        targets = np.array(self.corpus.target.names, object)[records]
        strands = np.where(hits & 1, "-", "+")
        return Neighbours(targets, starts, np.array(names, object)[numbers], np.zeros_like(starts), strands, hits >> 40)


def _letter_sets(alphabet: Alphabet) -> Array:
    """For each ASCII letter, a bit for each code that it matches."""
    sets = np.zeros(256, np.uint32)
    for entry in [*(2 * letter for letter in alphabet.letters[: alphabet.known]), *alphabet.sets.split()]:
        letter, members = entry[0], entry[1:]
        sets[[ord(letter), ord(letter.lower())]] = sum(1 << alphabet.letters.index(member) for member in members)
    return sets


def _read_queries(
    source: reader.Source, least: int, alphabet: Alphabet, duplicates: str
) -> tuple[list[str], neighbours.Queries]:
    records: list[tuple[Header, list[bytes]]] = []
    for event in reader.read(source):
        if isinstance(event, Header):
            records.append((event, []))
        else:
            records[-1][1].append(event)
    unique = reader.UniqueNames(reader.describe(source), duplicates)
    texts = [b"".join(parts) for _, parts in records]
    names = [unique.add(header) for header, _ in records]
    letters = b"".join(texts)
    if alphabet is DNA and guess_alphabet(letters[:50_000]) is PROTEIN:
        raise GpulshError(f"{unique.label} is protein and the target is DNA; `gpulsh search` translates")
    for (header, _), text in zip(records, texts):
        if 0 < len(text) < least:
            raise GpulshError(
                f"{unique.label}, {header.place}: {header.name} has {len(text)} letters, and needs at least {least}"
            )
    forward = _letter_sets(alphabet)[np.frombuffer(letters, np.uint8)]
    sizes = np.array(list(map(len, texts)), np.int64)
    reverse = sum((forward[::-1] >> code & 1) << (code ^ 3) for code in range(4))
    starts = np.stack([np.cumsum(sizes) - sizes, 2 * len(letters) - np.cumsum(sizes)], axis=1)
    return names, neighbours.Queries(np.append(forward, reverse).astype(np.uint32), starts, sizes)


def find_nearest(
    target: reader.Source, queries: reader.Source, options: NearestOptions, machine: Machine
) -> tuple[Neighbours, int]:
    """Also the number of queries. Those of like length share tables, which are made and dropped one at a time."""
    loaded = _Target(target, options, machine)

    def groups_of(lengths: Array) -> Iterable[tuple[Array, Iterable[neighbours.Table]]]:
        classes = np.frexp(np.minimum(lengths, MAX_REACH))[1]
        for size in sorted(set(classes[lengths > 0].tolist())):
            chosen = np.flatnonzero(classes == size)
            length = min(int(lengths[chosen].min()), MAX_REACH)
            yield chosen, loaded.tables(length, loaded.plan(length, len(chosen)), kept=1)

    return loaded.search(queries, options, options.mismatches + 1, groups_of), loaded.query_count


class WindowIndex:
    """An in-memory index of a target, built once and queried many times.

    A query needs at least `length` letters. Each window within `mismatches` of it is missed with probability at most
    `miss_rate`, and with 0 none is.
    """

    def __init__(
        self,
        target: reader.Source,
        *,
        length: int,
        mismatches: int,
        miss_rate: float = DEFAULT_MISS_RATE,
        seed: int = 1,
        device: str = "auto",
        threads: int | None = None,
        memory: str | int | None = None,
    ) -> None:
        check_range("length", length, 1, MAX_REACH)
        require(length > mismatches, "length must exceed mismatches")
        self._target = _Target(
            target,
            NearestOptions(mismatches=mismatches, miss_rate=miss_rate, seed=seed),
            Machine(device, threads, memory),
        )
        self._length = length
        projections = self._target.plan(length, _EXPECTED_QUERIES)
        self._tables = list(self._target.tables(length, projections, kept=len(projections)))

    def query(self, queries: reader.Source, *, top: int = 1, strand: str = "both") -> Neighbours:
        """The `top` closest windows of each query: a path, or names with their sequences."""
        return self._target.search(
            queries,
            NearestOptions(top=top, strand=strand),
            self._length,
            lambda lengths: [(np.flatnonzero(lengths), self._tables)],
        )
