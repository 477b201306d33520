"""The `Molecule` of a search of proteins."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpulsh.backends.interface import KEY_BITS
from gpulsh.lsh.projection import Shape
from gpulsh.lsh.protein_shape import ProteinShape, label_costs, refined_labels
from gpulsh.options.search import Promise, SearchOptions
from gpulsh.runtime.jit import Array
from gpulsh.scoring.embedding import load_embedding
from gpulsh.scoring.protein import protein_scoring
from gpulsh.scoring.protein_evalues import evalues_for_lengths, protein_evalues
from gpulsh.scoring.splits import CLASS_BITS
from gpulsh.sequence.corpus import Corpus


class Protein:
    short_classes: tuple[int, ...] = (6, 8, 11, 15, 22, 32, 50)
    letters_per_chance_anchor = 80  # extensions are short, and segments too
    narrow_share = 0.6
    extension_seconds = 2e-6

    def __init__(self, corpus: Corpus, options: SearchOptions) -> None:
        embedding = load_embedding(options.matrix)
        self._corpus = corpus
        self.scoring = protein_scoring(embedding.matrix, options)
        self._splits = embedding.splits
        self.columns = embedding.matrix.columns
        self.least_area = float(corpus.target.size)
        self.usual_area = corpus.target.size * 300.0

    def shapes(self, windows: int, promise: Promise) -> Sequence[Shape]:
        related = promise.identity * self.columns[0] + (1 - promise.identity) * self.columns[1]
        splits = self._splits._replace(labels=refined_labels(self._splits.labels, related, self.scoring.background))
        costs = label_costs(splits.labels, related, self.scoring.background)
        return [
            ProteinShape(samples, splits, costs, max(samples + 1, promise.length * 3 // 4))
            for samples in range(3, KEY_BITS // CLASS_BITS + 1)
        ]

    def evalues(self, parts: Array, factors: Array) -> Array:
        return protein_evalues(self._corpus, self.scoring, parts, factors)

    def own_evalues(self, evalues: Array, lengths: Array) -> Array:
        return evalues

    def highest_evalues(self, scores: Array, length: int) -> Array:
        lengths = (
            max(int(side.lengths.max()) // side.step, length) for side in (self._corpus.target, self._corpus.query)
        )
        return evalues_for_lengths(self._corpus, self.scoring, scores, *map(np.array, lengths))

    def facts(self) -> dict[str, Any]:
        return {}

    def precedence(self, rows: Array) -> Array:
        return -rows["score"]
