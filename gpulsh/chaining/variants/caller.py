"""The variants of one or two haplotypes as VCF, and where no call means that they agree with the target."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from gpulsh.chaining.job import Job
from gpulsh.chaining.variants.calls import CALL, LEAST_MAPQ, Kind, alleles_of, calls_within
from gpulsh.chaining.variants.junctions import Structural, structural_calls
from gpulsh.chaining.variants.normalizing import SMALL
from gpulsh.chaining.variants.stretches import Stretches, stretches_of
from gpulsh.output import vcf
from gpulsh.output.chains import ChainSet, Records
from gpulsh.runtime.intervals import NOWHERE, between, covered, merged, outside, overlaps, total_length
from gpulsh.runtime.jit import Array, records_of
from gpulsh.runtime.progress import tracked
from gpulsh.runtime.text_rows import row_texts, separated
from gpulsh.runtime.texts import Texts
from gpulsh.runtime.workers import run_in_order
from gpulsh.runtime.writing import Text
from gpulsh.sequence.reader import stem_of

_WINDOW = 1 << 20  # codes of the target, for one thread
_FILTERS = "PASS", "LowMAPQ", "Forced", "LowMAPQ;Forced"  # by the sum of their flags
_DECLARATIONS = (
    f'FILTER=<ID=LowMAPQ,Description="MAPQ below {LEAST_MAPQ}: these query bases fit about as well elsewhere">',
    'FILTER=<ID=Forced,Description="No more alike than unrelated sequences, or at the very end of an alignment">',
    'ALT=<ID=INV,Description="Inversion">',
    'INFO=<ID=SVTYPE,Number=1,Type=String,Description="Type of structural variant">',
    'INFO=<ID=SVLEN,Number=.,Type=Integer,Description="Length of ALT less that of REF; for an inversion, its length">',
    'INFO=<ID=END,Number=1,Type=Integer,Description="Last base of the variant">',
    'INFO=<ID=MATEID,Number=.,Type=String,Description="ID of the other breakend of this junction">',
    'INFO=<ID=IMPRECISE,Number=0,Type=Flag,Description="The query has unaligned bases at this junction">',
)


class Haplotype(NamedTuple):
    job: Job
    stretches: Stretches
    structural: list[Structural]
    divergence: float

    @classmethod
    def of(cls, job: Job, chains: ChainSet, left_out: ChainSet | None) -> "Haplotype":
        stretches = stretches_of(job, chains, left_out)
        divergence = 1 - (job.report.facts.get("aligned", {}).get("identity") or 1)
        return cls(job, stretches, structural_calls(job.corpus, stretches), divergence)

    def placed(self) -> Array:
        """Return the intervals of the target's codes whose place in the query is sure."""
        rows = self.stretches.rows
        return between(rows["t_start"], rows["t_end"])[rows["mapq"] >= LEAST_MAPQ]


class _Rows(NamedTuple):
    calls: Array
    ids: Texts
    references: Texts
    alternates: Texts
    infos: Texts


class _Window(NamedTuple):
    text: Text
    forced: Array
    counts: Array  # of each kind that passes, and then of those that do not


def _stacked(columns: Sequence[Texts]) -> Texts:
    shifts = np.cumsum([0, *(len(column.buffer) for column in columns)])
    starts = np.concatenate([column.starts + shift for column, shift in zip(columns, shifts)])
    ends = np.concatenate([column.ends + shift for column, shift in zip(columns, shifts)])
    return Texts(np.concatenate([column.buffer for column in columns]), starts, ends)


def _spelt_rows(codes: Array, calls: Array) -> _Rows:
    changes = calls["q_length"] - calls["t_length"]
    large = np.flatnonzero(np.abs(changes) >= SMALL)
    dots = Texts.of(["."]).take(np.zeros(len(calls), np.int64))
    infos = [f"SVTYPE={'INS' if change > 0 else 'DEL'};SVLEN={change}" for change in changes[large].tolist()]
    return _Rows(calls, dots, *alleles_of(codes, calls), dots.replaced(large, Texts.of(infos)))


def _symbolic_rows(codes: Array, found: list[Structural]) -> _Rows:
    t, kinds, filters = np.array([(each.t, each.kind, each.filters) for each in found], np.int64).reshape(-1, 3).T
    calls = records_of(CALL, t, 1, t, 1, kinds, filters)
    ids, alternates, infos = (
        Texts.of([getattr(each, name) for each in found]) for name in ("name", "alternate", "info")
    )
    return _Rows(calls, ids, alleles_of(codes, calls)[0], alternates, infos)


class Caller:
    def __init__(self, haplotypes: Sequence[Haplotype]) -> None:
        """All must be chained to the same target."""
        self._haplotypes = haplotypes
        self._job = haplotypes[0].job
        self._target = self._job.corpus.target
        self._names = Texts.of(self._target.names)
        self._placed = [haplotype.placed() for haplotype in haplotypes]
        self._places = [np.array([call.t for call in haplotype.structural], np.int64) for haplotype in haplotypes]
        self._forced: Array | None = None
        self._counts = np.zeros(len(Kind) + 1, np.int64)

    def _genotypes(self, calls: Array, carriers: Array) -> Texts:
        """Spell the genotypes.

        `carriers` marks the haplotypes that have each call. Another has the target's allele only where it aligns.
        """
        alleles = []
        for placed, is_carrier in zip(self._placed, carriers.T):
            is_placed = covered(between(calls["t"], calls["t"] + 1), placed) > 0 if not is_carrier.all() else False
            alleles.append(Texts.of(".01").take(np.where(is_carrier, 2, is_placed)))
        return row_texts(len(calls), *separated(b"|", *alleles))

    def _window(self, start: int) -> _Window:
        parts, owners, forced = [], [], []
        for number, (job, stretches, structural, divergence) in enumerate(self._haplotypes):
            found = calls_within(job.corpus.codes, stretches, divergence, start, start + _WINDOW)
            symbolic = structural[slice(*np.searchsorted(self._places[number], [start, start + _WINDOW]))]
            parts += [_spelt_rows(job.corpus.codes, found.rows), _symbolic_rows(job.corpus.codes, symbolic)]
            owners.append(np.full(len(found.rows) + len(symbolic), number))
            forced.append(found.forced)
        calls = np.concatenate([part.calls for part in parts])
        ids, references, alternates, infos = (_stacked(column) for column in list(zip(*parts))[1:])
        keys = np.stack([calls["t"], calls["kind"], calls["t_length"], alternates.hashes(infos.hashes())])
        order = np.lexsort(keys[::-1])
        is_new = np.append(True, np.diff(keys[:, order]).any(axis=0))[: len(order)]
        rows, numbers = order[is_new], np.cumsum(is_new) - 1
        carriers, filters = np.zeros((len(rows), len(self._haplotypes)), bool), np.zeros(len(rows), np.int64)
        carriers[numbers, np.concatenate(owners)[order]] = True
        np.bitwise_or.at(filters, numbers, calls["filters"][order])
        calls = calls[rows]
        records, positions = self._target.locate(calls["t"])
        alleles, notes = (
            (references.take(rows), alternates.take(rows)),
            (Texts.of(_FILTERS).take(filters), infos.take(rows)),
        )
        text = vcf.rows_text(
            self._names.take(records), positions, ids.take(rows), alleles, notes, self._genotypes(calls, carriers)
        )
        counts = np.bincount(np.where(filters, len(Kind), calls["kind"]), minlength=len(Kind) + 1)
        return _Window(text, np.concatenate(forced), counts)

    def lines(self) -> Iterator[Text]:
        vcf.check_names(self._target.names, self._target.label)
        yield vcf.header(
            Records(self._target.names, self._target.lengths),
            ["_".join(stem_of(self._job.corpus.query.label).split())],
            _DECLARATIONS,
        )
        starts, forced = range(self._target.start, self._target.end, _WINDOW), [NOWHERE]
        self._counts[:] = 0
        for window in tracked(run_in_order(self._window, starts, self._job.threads, ahead=1), len(starts)):
            forced.append(window.forced[window.forced[:, 0] < window.forced[:, 1]])
            self._counts += window.counts
            yield window.text
        self._forced = merged(np.concatenate(forced))

    def _callable(self) -> Array:
        """Return intervals of the target's codes. Those that meet stay apart, since they need not meet in the query."""
        if self._forced is None:
            for _ in self.lines():
                pass
        assert self._forced is not None
        spans = outside(self._forced, self._target.start, self._target.end)
        for placed in self._placed:
            spans = overlaps(spans, placed).spans
        return spans

    def callable_lines(self) -> Iterator[Text]:
        spans = self._callable()
        records, starts = self._target.locate(spans[:, 0])
        fields = self._names.take(records), starts, starts + np.diff(spans).ravel()
        yield row_texts(len(spans), *separated(b"\t", *fields), b"\n").buffer.data

    def facts(self) -> dict[str, Any]:
        """Return the counts for the report."""
        bases = total_length(self._callable())
        return dict(zip([*(kind.name.lower() for kind in Kind), "filtered"], self._counts.tolist())) | {
            "callable_bases": bases
        }
