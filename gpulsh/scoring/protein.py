"""The scores, the projections and the model of a similarity with which the pipeline searches proteins."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpulsh.scoring.karlin import Gumbel
from gpulsh.scoring.dna import Scoring
from gpulsh.scoring.dna import chosen_gaps
from gpulsh.scoring.dna import score_table
from gpulsh.scoring.dna import simulated_statistics
from gpulsh.scoring.dna import statistics_of
from gpulsh.backends.interface import HAMMING
from gpulsh.backends.interface import KEY_BITS
from gpulsh.backends.interface import Metric
from gpulsh.backends.interface import Projection
from gpulsh.runtime.jit import Array
from gpulsh.sequence.corpus import Corpus
from gpulsh.runtime.draws import Draws
from gpulsh.lsh.projection import Shape
from gpulsh.lsh.projection import concatenate
from gpulsh.lsh.projection import spread_samples
from gpulsh.options.search import SearchOptions
from gpulsh.scoring.embedding import SHIPPED
from gpulsh.scoring.embedding import load_embedding
from gpulsh.scoring.matrix import BACKGROUND
from gpulsh.scoring.splits import CLASS_BITS
from gpulsh.scoring.splits import LABEL_BITS
from gpulsh.scoring.splits import Splits

# BLASTP's default gap costs for each matrix, and the lambda and K that it prints for them.
_PUBLISHED = {
    "BLOSUM45": ((14, 2), Gumbel(0.195, 0.032)),
    "BLOSUM62": ((11, 1), Gumbel(0.267, 0.041)),
    "BLOSUM80": ((10, 1), Gumbel(0.299, 0.071)),
    "PAM250": ((14, 2), Gumbel(0.182, 0.024)),
}
_SIGNATURE = 64 // LABEL_BITS
# Drops and default gap costs, in nats, so that they suit a matrix of any scale.
_X_DROP, _Y_DROP, _GAP_OPEN, _GAP_EXTEND = 7.0, 22.0, 3.6, 0.4


@dataclass(frozen=True, eq=False)
class ProteinShape:
    samples: int
    splits: Splits
    metric: Metric = HAMMING

    @property
    def bits(self) -> int:
        return CLASS_BITS * self.samples

    @property
    def window(self) -> int:
        return _SIGNATURE + self.samples

    @property
    def sample(self) -> range:
        span = min(2 * self.samples + 2, 16)
        return range((self.window - span) // 2, (self.window + span) // 2)

    @property
    def labels(self) -> Array:
        return self.splits.labels

    def projections(self, seed: int) -> Iterator[Projection]:
        draws, classes = Draws(seed, "protein", self.samples), self.splits.classes
        for positions in spread_samples(np.full(self.samples, 2), len(self.sample), draws):
            offsets = (positions + self.sample.start).tolist()
            free = [offset for offset in range(self.window) if offset not in offsets]
            key = concatenate(offsets, list(classes[draws.below(len(classes), self.samples)]), CLASS_BITS)
            yield Projection(key, concatenate(free, [self.labels] * _SIGNATURE, LABEL_BITS))


def protein_model(corpus: Corpus, options: SearchOptions) -> tuple[Scoring, float, list[Shape], Array, Array]:
    """Also the smallest search area that any query has, and the chances of equal and of unequal columns."""
    embedding, frequencies = load_embedding(options.matrix), (BACKGROUND, BACKGROUND)
    matrix, scores = embedding.matrix, score_table(embedding.matrix.scores, -1)
    statistics = ungapped = statistics_of(matrix.name, scores, frequencies)
    defaults, published = (round(_GAP_OPEN / ungapped.lambda_), max(1, round(_GAP_EXTEND / ungapped.lambda_))), None
    for name, (costs, gumbel) in _PUBLISHED.items():
        if np.array_equal(matrix.definite, load_embedding(str(SHIPPED / f"{name}.json")).matrix.definite):
            defaults, published = costs, gumbel
    gaps = chosen_gaps(options, defaults)
    if options.is_gapped:
        statistics = (
            published if published and gaps == defaults else simulated_statistics(scores, frequencies, gaps, ungapped)
        )
    x_drop, y_drop = round(_X_DROP / ungapped.lambda_), max(round(_Y_DROP / ungapped.lambda_), gaps[0] + 20 * gaps[1])
    scoring = Scoring(matrix.name, scores, gaps, x_drop, min(y_drop, 20000), frequencies, ungapped, statistics)
    shapes: list[Shape] = [ProteinShape(samples, embedding.splits) for samples in range(3, KEY_BITS // CLASS_BITS + 1)]
    return scoring, corpus.target.size, shapes, *matrix.columns
