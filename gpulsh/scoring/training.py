"""Scores as the log-odds of a pair hidden Markov model, from counts in alignments."""

import math

import numpy as np

from gpulsh.runtime.jit import Array
from gpulsh.scoring.karlin import stable
from gpulsh.scoring.lastz_scores import ScoreFile

_BEST_MATCH = 100  # the scale of HOXD70, for which thresholds and the costs of chains are made
_LEAST_OPENING = 1e-3  # the chance of a gap after a pair
_MEAN_GAP = (1.5, 4.5)  # bases, least and most; real gaps have a long tail, which would make all gaps too cheap

_LOWEST_SCORE = -1000  # a rarer substitution than that is too seldom seen to be measured


def estimated_scores(pairs: Array, gaps: int, gap_letters: int, most_identity: float) -> ScoreFile:
    """`pairs` counts the columns by their bases. A column is as likely as its complement.

    If the columns have more than `most_identity`, the scores are those of that identity.
    """
    joint = pairs + pairs[::-1, ::-1] + 1.0
    joint /= joint.sum()
    same, different = joint * np.eye(4), joint * (1 - np.eye(4))
    identity = min(same.sum(), most_identity)
    joint = same * identity / same.sum() + different * (1 - identity) / different.sum()
    opening = max(gaps / (pairs.sum() + 1) / 2, _LEAST_OPENING)  # for each of the two sequences
    going_on = 1 - 1 / float(np.clip((gap_letters + 3) / (gaps + 1), *_MEAN_GAP))
    nats = np.log(joint / np.outer(joint.sum(axis=1), joint.sum(axis=0)) * (1 - 2 * opening))
    scale = _BEST_MATCH / nats.diagonal().max()
    costs = -math.log(opening * (1 - going_on) / going_on), -math.log(going_on)
    settings = {name: max(1, round(stable(scale * cost))) for name, cost in zip(("gap_open", "gap_extend"), costs)}
    return ScoreFile("trained", np.round((scale * nats).round(4)).clip(_LOWEST_SCORE, None).astype(np.int64), settings)


def with_dearer_gaps(scores: ScoreFile) -> ScoreFile:
    return scores._replace(settings={name: math.ceil(cost * 1.1) for name, cost in scores.settings.items()})
