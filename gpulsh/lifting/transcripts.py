"""Compare each transcript at its new place with what it was, from the two genomes' letters."""

import itertools
from dataclasses import dataclass

import numpy as np

from gpulsh.chaining.blocks import ALIGNED, pair_numbers, placed, unequal_columns
from gpulsh.chaining.mapping import POSITION_BITS, Mapper
from gpulsh.lifting.coding import parts_of
from gpulsh.lifting.features import MINUS, Features, Kind
from gpulsh.lifting.letters import Code, Genome, Strand
from gpulsh.lifting.placing import Placement, Reason, fit_parents, turned
from gpulsh.lifting.proteins import Cds, Span, faults_of, repaired_ends
from gpulsh.output.tables import Listing
from gpulsh.runtime.intervals import between, covered, merged
from gpulsh.runtime.jit import Array, records_of
from gpulsh.sequence.corpus import Corpus

_MENDED = {"early_stop", "no_start", "no_stop"}  # by a repair; after a frameshift, part of the protein is still another


@dataclass(frozen=True, eq=False, repr=False)
class Transcripts(Listing):
    """What became of each transcript.

    `coverage` is the share of its exons' bases that align, and `identity` the share of those that are equal. `cds` is
    "intact", "noncoding", "unlifted", or its faults between commas. `repaired` names the moved ends, or is ".".
    """

    name: Array
    coverage: Array
    identity: Array
    cds: Array
    repaired: Array


def _joined(spans: list[Span]) -> list[Span]:
    """Make one of a CDS and its stop codon, which GTF leaves out of it and GFF3 does not."""
    joined: list[Span] = []
    for start, end in sorted(spans):
        if joined and (start == joined[-1][1] or end <= joined[-1][1]):
            joined[-1] = joined[-1][0], max(end, joined[-1][1])
        else:
            joined.append((start, end))
    return joined


class Comparison:
    def __init__(self, features: Features, placement: Placement, mapper: Mapper, corpus: Corpus, code: Code) -> None:
        self._features, self._placement, self._mapper = features, placement, mapper
        self._corpus, self._code = corpus, code
        self._old, self._new = Genome(corpus, corpus.target), Genome(corpus, corpus.query)
        chains = mapper.chains
        self._targets = np.array([self._old.numbers[name] for name in chains.targets.names], int)[chains.rows["target"]]
        self._queries = np.array([self._new.numbers[name] for name in chains.queries.names], int)[chains.rows["query"]]
        self._is_turned = turned(mapper, placement.chains)
        self._parent_counts = np.bincount(features.children, minlength=len(features.kinds))

    def _unequal(self, blocks: Array, chains: Array) -> Array:
        """Count each block's columns that are not two equal bases. Other programs may align long runs of N."""
        corpus, lengths = self._corpus, blocks["length"]
        targets, queries, minus = (
            self._targets[chains],
            self._queries[chains],
            self._mapper.chains.rows["minus"][chains],
        )
        forward = np.where(minus, corpus.query.lengths[queries] - blocks["q"] - lengths, blocks["q"])
        is_stored = np.ones(len(blocks), bool)
        for side, records, starts in ((corpus.target, targets, blocks["t"]), (corpus.query, queries, forward)):
            addresses = side.addresses(records, starts)
            is_stored &= covered(between(addresses, addresses + lengths), side.stored) == lengths
        pairs = pair_numbers(corpus, targets, queries, minus)[is_stored]
        stored = placed(corpus, pairs, *(blocks[name][is_stored] for name in ("t", "q", "length")))
        unequal = lengths.copy()
        unequal[is_stored] = unequal_columns(
            corpus.codes, records_of(ALIGNED, stored["t_code"], stored["q_code"], stored["length"], 0)
        )
        return unequal

    def _coverage_and_identity(self, transcripts: Array) -> tuple[Array, Array]:
        owners, parts = parts_of(self._features, (Kind.EXON, Kind.CDS))
        spans = merged((np.searchsorted(transcripts, owners) << POSITION_BITS)[:, None] + self._features.spans[parts])
        rows, spans = spans[:, 0] >> POSITION_BITS, spans & ((1 << POSITION_BITS) - 1)
        lengths = np.bincount(rows, spans[:, 1] - spans[:, 0], len(transcripts))
        chains = self._placement.chains[transcripts][rows]
        rows, spans, chains = (each[chains >= 0] for each in (rows, spans, chains))
        blocks, which = self._mapper.blocks_within(chains, spans)
        aligned = np.bincount(rows[which], blocks["length"], len(transcripts))
        unequal = np.bincount(rows[which], self._unequal(blocks, chains[which]), len(transcripts))
        return (aligned / lengths).round(4), ((aligned - unequal) / np.maximum(aligned, 1)).round(4)

    def _old_and_new(self, parts: list[int]) -> tuple[Cds, Cds, int]:
        """Also count the bases at the ends of the old CDS that were not lifted."""
        features, placement = self._features, self._placement
        lifted = [part for part in parts if placement.reasons[part] == Reason.LIFTED]
        chain, is_minus = placement.chains[lifted[0]], bool(features.strands[parts[0]] == MINUS)
        before = Strand(self._old, int(self._targets[chain]), is_minus)
        after = Strand(self._new, int(self._queries[chain]), is_minus != bool(self._is_turned[lifted[0]]))
        old_spans = _joined([before.along(*span) for span in features.spans[parts].tolist()])
        new_spans = _joined([after.along(*span) for span in placement.spans[lifted].tolist()])
        kept = _joined([before.along(*span) for span in placement.kept[lifted].tolist()])
        within = sum(max(0, min(end, kept[-1][1]) - max(start, kept[0][0])) for start, end in old_spans)
        old = Cds(before, old_spans, max(int(features.phases[parts[0]]), 0))
        return old, Cds(after, new_spans, max(int(placement.phases[lifted[0]]), 0)), old.length - within

    def _move_ends(self, rows: list[int], cds: Cds, start: int, end: int) -> None:
        """Move the edges that a transcript's rows have at the ends of its CDS, or at the inner ends of those codons."""
        placement, kinds = self._placement, self._features.kinds
        old_start, old_end = cds.spans[0][0], cds.spans[-1][1]
        for row in rows:
            first, last = cds.strand.along(*placement.spans[row].tolist())
            if kinds[row] == Kind.START_CODON and first == old_start:
                first, last = start, start + 3
            elif kinds[row] == Kind.STOP_CODON and last == old_end:
                first, last = end - 3, end
            elif kinds[row] == Kind.UTR:
                is_before = last <= old_start
                first = first if is_before else first + end - old_end if first <= old_end else max(first, end)
                last = (start if last == old_start else min(last, start)) if is_before else last
            else:
                is_cds = kinds[row] == Kind.CDS
                if first <= old_start < last:
                    first = start if is_cds or first == old_start else min(first, start)
                if first < old_end and last >= old_end - 3 * is_cds:
                    last = last + end - old_end if is_cds or last == old_end else max(last, end)
            placement.spans[row] = cds.strand.along(first, last)
            if first >= last:
                placement.reasons[row] = Reason.TAKEN_BY_REPAIR

    def _repair(self, rows: list[int], cds: Cds) -> tuple[Cds, str]:
        """Rows that another transcript shares cannot move."""
        features, placement = self._features, self._placement
        rows = [row for row in rows if placement.reasons[row] == Reason.LIFTED]
        ends = repaired_ends(cds, self._code) if self._parent_counts[rows].max() <= 1 else None
        if ends is None:
            return cds, "."
        moved = {"start": ends[0] != cds.spans[0][0], "stop": ends[1] != cds.spans[-1][1]}
        self._move_ends(rows, cds, *ends)
        done = 0
        for row in rows:
            if features.kinds[row] == Kind.CDS:
                placement.phases[row] = -done % 3
                done += int(placement.spans[row, 1] - placement.spans[row, 0])
        spans = [(ends[0], cds.spans[0][1]), *cds.spans[1:]]
        spans[-1] = spans[-1][0], ends[1]
        return Cds(cds.strand, spans, 0), ",".join(name for name, is_moved in moved.items() if is_moved) or "."

    def _judge(self, rows: list[int], repair: bool) -> tuple[str, str]:
        """Return a transcript's `cds` and `repaired`. Its rows are in the order of reading."""
        kinds, reasons = self._features.kinds, self._placement.reasons
        if not any(reasons[row] == Reason.LIFTED for row in rows):
            return "unlifted", "."
        if not any(kinds[row] == Kind.CDS for row in rows):
            return "noncoding", "."
        if not any(kinds[row] == Kind.CDS and reasons[row] == Reason.LIFTED for row in rows):
            return "lost_exon", "."
        old, new, trimmed = self._old_and_new([row for row in rows if kinds[row] in (Kind.CDS, Kind.STOP_CODON)])
        faults, repaired = faults_of(old, new, trimmed, self._code), "."
        is_whole = old.phase == 0 and old.length % 3 == 0 and old.text[-3:] in self._code.stops
        if repair and is_whole and _MENDED.union(["frameshift"]).intersection(faults):
            new, repaired = self._repair(rows, new)
            faults = faults if repaired == "." else [fault for fault in faults if fault not in _MENDED]
        return ",".join(faults) or "intact", repaired

    def transcripts(self, repair: bool) -> tuple[Transcripts, Array]:
        """Also return the feature of each. With `repair`, the placement is changed."""
        features = self._features
        numbers = np.unique(parts_of(features, (Kind.EXON, Kind.CDS)).transcripts)
        owners, parts = parts_of(features, (Kind.EXON, Kind.CDS, Kind.START_CODON, Kind.STOP_CODON, Kind.UTR))
        edges = zip(np.searchsorted(owners, numbers).tolist(), np.searchsorted(owners, numbers, "right").tolist())
        verdicts = [self._judge(parts[first:end].tolist(), repair) for first, end in edges]
        if repair:
            fit_parents(features, self._placement, self._is_turned)
        names = [features.labels.get(number) or f"line {features.lines[number]}" for number in numbers.tolist()]
        cds, repaired = np.array(list(itertools.chain(*verdicts)), object).reshape(-1, 2).T
        return Transcripts(np.array(names, object), *self._coverage_and_identity(numbers), cds, repaired), numbers
