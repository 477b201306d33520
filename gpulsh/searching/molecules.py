"""How a search of DNA differs from one of proteins. `molecule_of` chooses once, and no stage asks again."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from gpulsh.backends.interface import KEY_BITS
from gpulsh.errors import require
from gpulsh.lsh.projection import DnaShape, Shape
from gpulsh.options.search import Promise, SearchOptions
from gpulsh.runtime.jit import Array
from gpulsh.scoring.dna import dna_scoring
from gpulsh.scoring.lastz_scores import ScoreFile
from gpulsh.scoring.scheme import Scoring
from gpulsh.sequence.alphabet import ACGT, DNA
from gpulsh.sequence.corpus import Corpus


class Molecule(Protocol):
    scoring: Scoring
    columns: tuple[Array, Array]  # the chances of each pair of letters in a similarity's equal and unequal columns
    least_area: float  # the smallest search area that the E-value of any alignment has
    usual_area: float
    letters_per_chance_anchor: int  # weak segments are admitted until chance gives one in this many letters
    narrow_share: float  # of the Y-drop, for the narrow drop
    extension_seconds: float  # for each unmasked letter, in a forecast that has no sample

    short_classes: tuple[int, ...]  # the least length of each class of short queries that is planned for apart

    def shapes(self, windows: int, promise: Promise) -> Sequence[Shape]:
        """List the shapes of projection, with ever longer keys."""

    def evalues(self, parts: Array, factors: Array) -> Array:
        """Return the E-values of parts of alignments, given their composition factors."""

    def own_evalues(self, evalues: Array, lengths: Array) -> Array:
        """Convert E-values to those that queries of these lengths have on their own."""

    def highest_evalues(self, scores: Array, length: int) -> Array:
        """The most that these scores can get, in records of at least that length."""

    def facts(self) -> dict[str, Any]:
        """For the report's "scores"."""

    def precedence(self, rows: Array) -> Array:
        """What orders the alignments of one query record, before their positions do."""


class Dna:
    short_classes: tuple[int, ...] = (12, 16, 18, 22, 25, 32, 45, 64)
    letters_per_chance_anchor = 8000
    narrow_share = 1 / 3
    extension_seconds = 0.3e-6

    def __init__(self, corpus: Corpus, scoring: Scoring) -> None:
        self._corpus, self.scoring = corpus, scoring
        self.columns = np.diag(scoring.frequencies[0]), scoring.frequencies[0][:, None] * (1 - np.eye(4)) / 3
        self.least_area = self.usual_area = corpus.area

    def shapes(self, windows: int, promise: Promise) -> Sequence[Shape]:
        shapes = [DnaShape.for_windows(bits, windows) for bits in range(8, KEY_BITS + 1)]
        return [replace(s, longest=max(s.whole + s.half + 2, min(s.longest, promise.length * 3 // 4))) for s in shapes]

    def evalues(self, parts: Array, factors: Array) -> Array:
        return self.highest_evalues(parts["score"] * factors, 0)

    def own_evalues(self, evalues: Array, lengths: Array) -> Array:
        return evalues * lengths / max(self._corpus.whole_sizes[1], 1)

    def highest_evalues(self, scores: Array, length: int) -> Array:
        lambda_, k = self.scoring.statistics
        return np.exp(math.log(k * max(self._corpus.area, 1)) - lambda_ * scores)

    def facts(self) -> dict[str, Any]:
        return {"matrix": self.scoring.definite[np.ix_(ACGT, ACGT)].tolist()}

    def precedence(self, rows: Array) -> Array:
        return rows["q_start"] >= self._corpus.reverse_start


def molecule_of(corpus: Corpus, options: SearchOptions, scores: ScoreFile | None = None) -> Molecule:
    if corpus.alphabet is DNA:
        require(options.matrix is None, "--matrix is for proteins; give DNA scores with --scores")
        return Dna(corpus, dna_scoring(corpus, options, scores))
    require(options.scores is None, "--scores is for DNA; give protein scores with --matrix")
    from gpulsh.searching.proteins import Protein  # a small search of DNA would notice the wait for its modules

    return Protein(corpus, options)
