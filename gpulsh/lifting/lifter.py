"""Lift a batch: its rows, the further parts of genes that lie across contigs, and the further copies of genes."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpulsh.lifting.annotation import Annotation, Rows
from gpulsh.lifting.batches import Batch, Entries, LiftedBatch, new_places
from gpulsh.lifting.bed import BedRows
from gpulsh.lifting.choosing import Choices, Movers, Reason, Route, choose_chains, movers_of
from gpulsh.lifting.claims import Rulings, gene_names
from gpulsh.lifting.coding import codings_of, set_phases
from gpulsh.lifting.features import Kind
from gpulsh.lifting.further_rows import renamed
from gpulsh.lifting.letters import Genomes
from gpulsh.lifting.old_codings import CodingReader
from gpulsh.lifting.placing import Placement, place_features
from gpulsh.lifting.transcripts import Comparison, Judged
from gpulsh.options.lift import LiftOptions
from gpulsh.runtime.jit import Array
from gpulsh.runtime.text_rows import row_texts
from gpulsh.runtime.texts import Texts

_MOST_FIELDS = 64  # of a row of BED; any further ones stay together


class Way(NamedTuple):
    route: Route
    genomes: Genomes | None


class _Further(NamedTuple):
    """A further placing of a family."""

    family: int
    chain: int
    ending: str  # of its IDs
    part: str  # such as "2/3"; empty for a copy


class _Placed(NamedTuple):
    entries: Entries
    after: Array  # for each entry, the line of its family's last row
    places: Array  # of its rows
    judged: list[Judged]


def _mark(placement: Placement, family: int, name: str, value: str) -> None:
    """Give an attribute to a family's genes and transcripts, or to all its rows if it has none."""
    features = np.flatnonzero(placement.families.numbers == family)
    genes = features[placement.features.kinds[features] == Kind.GENE]
    for feature in (genes if len(genes) else features).tolist():
        placement.remarks.attributes[feature][name] = value


def _interleaved(own: Entries, others: list[_Placed]) -> Entries:
    """Put each further entry after the rows of the family that it comes from."""
    if not others:
        return own
    texts = [text for entries in (own, *(each.entries for each in others)) for text in entries.texts.to_list()]
    lines = np.concatenate([own.lines, *(each.entries.lines for each in others)])
    order = np.argsort(
        np.concatenate([np.maximum.accumulate(own.lines), *(each.after for each in others)]), kind="stable"
    )
    return Entries(row_texts(len(order), Texts.of(texts).take(order)), lines[order])


@dataclass(frozen=True)
class Lifter:
    annotation: Annotation
    way: Way
    way_to_copies: Way | None
    lengths: Mapping[str, int]  # of the old genome's records
    rulings: Rulings
    options: LiftOptions

    def _placed(
        self, batch: Batch, movers: Movers, way: Way, chains: Array, reasons: Array
    ) -> tuple[Placement, list[Judged]]:
        """Place the families, and with the genomes judge and repair their transcripts."""
        placement = place_features(movers, way.route, chains, reasons)
        features, is_loose = placement.features, placement.families.is_loose
        judged = []
        if way.genomes and movers.is_gene.any():
            reader = CodingReader(features, is_loose, way.genomes.old, self.options.genetic_code)
            set_phases(placement, reader.codings)
            judged = [Comparison(placement, reader, way.genomes, self.options.repair).judged(gene_names(movers))]
            placement = judged[0].placement
        elif (features.kinds == Kind.CDS).any():
            set_phases(placement, codings_of(features, is_loose))
        if isinstance(batch.table, BedRows):
            batch.table.settle(placement)
        return placement, judged

    def _place_further(self, batch: Batch, movers: Movers, way: Way, further: list[_Further]) -> _Placed:
        """Repeat the rows of these families under new IDs, and lift them as a batch of their own."""
        numbers = movers.families.numbers[: len(batch.rows.lines)]
        members = [np.flatnonzero(numbers == each.family) for each in further]
        sources, owners = np.concatenate(members), np.repeat(np.arange(len(further)), list(map(len, members)))
        columns, counts = batch.rows.texts.take(sources).fields(_MOST_FIELDS if self.annotation.format == "bed" else 9)
        texts = [
            renamed(list(fields[:count]), further[owner].ending.encode(), self.annotation.format) + b"\n"
            for owner, count, *fields in zip(owners, counts, *(column.to_list() for column in columns))
        ]
        rows = Rows(np.arange(len(texts)) + 1, Texts.of_lines(np.frombuffer(b"".join(texts), np.uint8)))
        own = Batch(self.annotation, rows, self.lengths)
        own_movers = movers_of(own.features, way.route)
        of_families = owners[own_movers.heads()]
        chains = np.array([each.chain for each in further])[of_families]
        placement, judged = self._placed(own, own_movers, way, chains, np.full(len(chains), Reason.LIFTED, np.int8))
        names = gene_names(movers)
        for family, each in enumerate(further[owner] for owner in of_families):
            source = movers.features.label_of(int(names[each.family]))
            _mark(placement, family, *(("lift_partial", each.part) if each.part else ("lift_copy_of", source)))
        entries, places = own.lifted_entries(placement), new_places(placement)
        places["line"] = batch.rows.lines[sources]
        last_lines = batch.rows.lines[[rows[-1] for rows in members]]
        judged = [each._replace(genes=Counter(copies=sum(not it.part for it in further))) for each in judged]
        lines = places["line"][entries.lines - 1]
        return _Placed(Entries(entries.texts, lines), last_lines[owners[entries.lines - 1]], places, judged)

    def _further_parts(self, choices: Choices) -> Iterator[_Further]:
        for family, chains in choices.parts.items():
            for number, chain in enumerate(chains[1:] if choices.chains[family] >= 0 else (), 2):
                yield _Further(family, chain, f".part{number}", f"{number}/{len(chains)}")

    def _further_copies(self, head_lines: list[int]) -> Iterator[_Further]:
        for family, line in enumerate(head_lines):
            for number, chain in enumerate(self.rulings.copies.get(line, ()), 1):
                yield _Further(family, chain, f".copy{number}", "")

    def lift(self, lines: range) -> LiftedBatch:
        batch = Batch(self.annotation, lines, self.lengths)
        movers = movers_of(batch.features, self.way.route)
        choices = choose_chains(movers, self.way.route, self.options.min_match)
        head_lines = batch.rows.lines[movers.heads()].tolist() if any(self.rulings) else []
        keepers = {
            family: self.rulings.keepers[it] for family, it in enumerate(head_lines) if it in self.rulings.keepers
        }
        if not self.options.keep_collapsed:
            choices.chains[list(keepers)] = -1
            choices.reasons[list(keepers)] = Reason.COLLAPSED
        placement, judged = self._placed(batch, movers, self.way, choices.chains, choices.reasons)
        for family, keeper in keepers.items():
            _mark(placement, family, "lift_collapsed", keeper)
        for family, chains in choices.parts.items():
            _mark(placement, family, "lift_partial", f"1/{len(chains)}")

        places, others = new_places(placement), []
        if parts := list(self._further_parts(choices)):
            others.append(self._place_further(batch, movers, self.way, parts))
            lifted = others[0].places[others[0].places["reason"] == Reason.LIFTED][::-1]
            rows = np.searchsorted(places["line"], lifted["line"])
            is_new = places["reason"][rows] != Reason.LIFTED
            places[rows[is_new]] = lifted[is_new]
        if self.way_to_copies and (copies := list(self._further_copies(head_lines))):
            others.append(self._place_further(batch, movers, self.way_to_copies, copies))
        collapsed = np.flatnonzero(places["reason"] == Reason.COLLAPSED).tolist()
        return LiftedBatch(
            places,
            _interleaved(batch.lifted_entries(placement), others),
            batch.unlifted_entries(places["reason"], {row: keepers[movers.families.numbers[row]] for row in collapsed}),
            judged + [each for other in others for each in other.judged],
            np.concatenate([np.empty(0, np.int32), *(other.places["record"] for other in others)]),
        )
