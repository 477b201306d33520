"""`nearest`, and the index that can be kept for many calls."""

from collections.abc import Callable, Iterable

import numpy as np

from gpulsh.backends.choice import choose_backend
from gpulsh.backends.interface import Projection
from gpulsh.errors import GpulshError, require
from gpulsh.options.declared import check_range
from gpulsh.options.inputs import DEFAULT_MISS_RATE, InputOptions
from gpulsh.options.machine import Machine
from gpulsh.options.windows import NearestOptions
from gpulsh.output.tables import Neighbours
from gpulsh.runtime.jit import Array
from gpulsh.sequence import reader
from gpulsh.sequence.alphabet import DNA
from gpulsh.sequence.corpus import Corpus
from gpulsh.sequence.records import Header
from gpulsh.sequence.side import MAX_REACH
from gpulsh.windows import neighbours

_COMPLEMENT = bytes([3, 2, 1, 0]).ljust(256, b"\4")
_EXPECTED_QUERIES = 100_000  # what a kept index is planned for


class _Target:
    def __init__(self, source: reader.Source, options: NearestOptions, machine: Machine) -> None:
        self.corpus = Corpus.load(source, None, InputOptions(strand="plus"), machine.memory_bytes)
        if self.corpus.alphabet is not DNA:
            raise GpulshError(f"{self.corpus.target.label}: is protein, and nearest neighbours are for DNA")
        self.mismatches, self.miss_rate, self.seed, self.machine = (
            options.mismatches,
            options.allowed_miss_rate,
            options.seed,
            machine,
        )
        self.budget = self.corpus.budget(machine.memory_bytes)

    def plan(self, length: int, queries: int) -> list[Projection]:
        return neighbours.plan_index(
            length, self.mismatches, self.miss_rate, self.corpus.target.size, queries, self.seed
        )

    def tables(self, length: int, projections: list[Projection], kept: int) -> Iterable[neighbours.Table]:
        """`kept` of them must fit in memory at once."""
        self.budget.check_room(self.corpus.target.size * (8 * kept + 40), f"the tables of {self.corpus.target.label}")
        backend = choose_backend(
            self.machine, min(self.budget.working, (8 << 20) * self.machine.thread_count + 16 * self.corpus.target.size)
        )
        return neighbours.build_tables(self.corpus, length, self.mismatches, projections, backend)

    def search(
        self, source: reader.Source, options: NearestOptions, least: int,
        groups_of: Callable[[Array], Iterable[tuple[Array, Iterable[neighbours.Table]]]],
    ) -> Neighbours:  # fmt: skip
        """`groups_of` takes the queries' lengths, and gives the numbers of some queries with the tables for them."""
        top, strand = options.top, options.strand
        names, queries = _read_queries(source, least)
        self.budget.check_room(len(names) * top * 64, f"{len(names):,} queries", "; or lower --top")
        best = np.full((len(names), top), neighbours.NONE)
        for chosen, tables in groups_of(queries.lengths):
            group = neighbours.Queries(queries.codes, queries.starts[chosen], queries.lengths[chosen])
            threads = self.machine.thread_count
            best[chosen] = neighbours.best_hits(self.corpus, tables, group, strand, self.mismatches, top, threads)
        numbers, hits = np.nonzero(best != neighbours.NONE)[0], best[best != neighbours.NONE]
        records, starts = self.corpus.target.locate(hits >> 1 & ((1 << 39) - 1))
        targets, strands = np.array(self.corpus.target.names, object)[records], np.where(hits & 1, "-", "+")
        return Neighbours(targets, starts, np.array(names, object)[numbers], np.zeros_like(starts), strands, hits >> 40)


def _read_queries(source: reader.Source, least: int) -> tuple[list[str], neighbours.Queries]:
    records: list[tuple[Header, list[bytes]]] = []
    for event in reader.read(source):
        if isinstance(event, Header):
            records.append((event, []))
        else:
            records[-1][1].append(event)
    strands, names = [], reader.UniqueNames(reader.describe(source))
    for header, parts in records:
        names.add(header)
        codes = b"".join(parts).upper().translate(DNA.encoding)
        if 0 < len(codes) < least:
            raise GpulshError(
                f"{names.label}, {header.place}: {header.name} has {len(codes)} bases, and needs at least {least}"
            )
        strands += [codes, codes[::-1].translate(_COMPLEMENT)]
    sizes = np.array([len(codes) for codes in strands], np.int64)
    starts = (np.cumsum(sizes) - sizes).reshape(-1, 2)
    codes_array = np.frombuffer(b"".join(strands) + bytes(32), np.uint8)
    return [header.name for header, _ in records], neighbours.Queries(codes_array, starts, sizes[::2].copy())


def find_nearest(
    target: reader.Source, queries: reader.Source, options: NearestOptions, machine: Machine
) -> Neighbours:
    """Queries of like length share tables, which are made and dropped one at a time."""
    loaded = _Target(target, options, machine)

    def groups_of(lengths: Array) -> Iterable[tuple[Array, Iterable[neighbours.Table]]]:
        classes = np.frexp(np.minimum(lengths, MAX_REACH))[1]
        for size in sorted(set(classes[lengths > 0].tolist())):
            chosen = np.flatnonzero(classes == size)
            length = min(int(lengths[chosen].min()), MAX_REACH)
            yield chosen, loaded.tables(length, loaded.plan(length, len(chosen)), kept=1)

    return loaded.search(queries, options, options.mismatches + 1, groups_of)


class WindowIndex:
    """An in-memory index of a DNA target, built once and queried many times.

    A query needs at least `length` bases. Each window within `mismatches` of it is missed with probability at most
    `miss_rate`, and with 0 none is.
    """

    def __init__(
        self, target: reader.Source, *, length: int, mismatches: int, miss_rate: float = DEFAULT_MISS_RATE,
        seed: int = 1, device: str = "auto", threads: int | None = None, memory: str | int | None = None,
    ) -> None:  # fmt: skip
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
