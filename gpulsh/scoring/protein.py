"""Scores for proteins: a matrix, its gap costs and its statistics."""

import numpy as np

from gpulsh.options.search import SearchOptions
from gpulsh.scoring.embedding import SHIPPED, load_embedding
from gpulsh.scoring.karlin import Gumbel
from gpulsh.scoring.matrix import BACKGROUND, Matrix
from gpulsh.scoring.scheme import Scoring, chosen_gaps, score_table, simulated_statistics, statistics_of

# BLASTP's default gap costs for each matrix, and the lambda and K that it prints for them.
_PUBLISHED = {
    "BLOSUM45": ((14, 2), Gumbel(0.195, 0.032)),
    "BLOSUM62": ((11, 1), Gumbel(0.267, 0.041)),
    "BLOSUM80": ((10, 1), Gumbel(0.299, 0.071)),
    "PAM250": ((14, 2), Gumbel(0.182, 0.024)),
}
# Drops and default gap costs, in nats, so that they suit a matrix of any scale.
_X_DROP = 7.0
_Y_DROP = 22.0
_GAP_OPEN = 3.6
_GAP_EXTEND = 0.4


def protein_scoring(matrix: Matrix, options: SearchOptions) -> Scoring:
    frequencies = (BACKGROUND, BACKGROUND)
    scores = score_table(matrix.scores, -1)
    statistics = ungapped = statistics_of(matrix.name, scores, frequencies)
    defaults = (round(_GAP_OPEN / ungapped.lambda_), max(1, round(_GAP_EXTEND / ungapped.lambda_)))
    published = None
    for name, (costs, gumbel) in _PUBLISHED.items():
        if np.array_equal(matrix.definite, load_embedding(str(SHIPPED / f"{name}.json")).matrix.definite):
            defaults, published = costs, gumbel
    gaps = chosen_gaps(options, defaults)
    if options.is_gapped:
        statistics = (
            published if published and gaps == defaults else simulated_statistics(scores, frequencies, gaps, ungapped)
        )
    x_drop = round(_X_DROP / ungapped.lambda_)
    y_drop = max(round(_Y_DROP / ungapped.lambda_), gaps[0] + 20 * gaps[1])
    return Scoring(matrix.name, scores, gaps, x_drop, y_drop, frequencies, ungapped, statistics)
