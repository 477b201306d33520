"""Where an annotation's genes lie, which is needed before any is lifted."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gpulsh.lifting.choosing import hulls_of, marks_at
from gpulsh.lifting.coding import parts_of
from gpulsh.lifting.coding_gaps import coding_spans
from gpulsh.lifting.features import Features, Kind
from gpulsh.runtime.addresses import addressed
from gpulsh.runtime.intervals import NOWHERE, merged
from gpulsh.runtime.jit import Array


class GeneSpans(NamedTuple):
    """Sorted and disjoint intervals of addresses."""

    coding: Array = NOWHERE  # see `coding_spans`
    exons: Array = NOWHERE  # and the genes that have none
    transcripts: Array = NOWHERE  # with their introns

    @classmethod
    def of(cls, features: Features, numbers: dict[str, int]) -> "GeneSpans":
        records = features.numbers_among(numbers)
        spans = addressed(records, features.spans)
        owners, parts = parts_of(features, (Kind.EXON, Kind.CDS))
        owners, parts = owners[records[parts] >= 0], parts[records[parts] >= 0]
        is_bare = (features.kinds == Kind.GENE) & ~marks_at(features.parents, len(records)) & (records >= 0)
        hulls = hulls_of(owners, spans[parts], len(records))[np.unique(owners)]
        exons, transcripts = (merged(np.concatenate([each, spans[is_bare]])) for each in (spans[parts], hulls))
        return cls(coding_spans(features, numbers), exons, transcripts)

    @classmethod
    def joined(cls, parts: Iterable["GeneSpans"]) -> "GeneSpans":
        return cls(*(merged(np.concatenate(each)) for each in zip(cls(), *parts)))
