"""What the planner is asked for two random genomes of any size."""

import functools
from dataclasses import replace

import numpy as np
from sequences import load, proteomes, random_text

from gpulsh.mask.masking import apply_masks
from gpulsh.options.search import SearchOptions
from gpulsh.searching import setup
from gpulsh.searching.molecules import molecule_of
from gpulsh.sequence.corpus import Sizes


@functools.cache
def _inputs(is_protein):
    rng = np.random.default_rng(0)
    corpus = load(*proteomes(0)) if is_protein else load(*({name: random_text(rng, 20_000)} for name in "tq"))
    return corpus, apply_masks(corpus, frozenset(), 100, 1)


def problem_of(promise, bases=10**6, is_protein=False):
    """Return the problem, and the shapes to choose from."""
    corpus, masks = _inputs(is_protein)
    options = SearchOptions(length=promise.length, identity=promise.identity, miss_rate=promise.miss_rate)
    if is_protein:
        masks = replace(masks, sizes=Sizes(bases, bases, 2 * bases, False))
    else:
        corpus = corpus.as_part_of((bases, bases))
    molecule = molecule_of(corpus, options, None)
    problem = setup._problem_of(corpus, options, masks, molecule)
    return problem, molecule.shapes(problem.sizes.windows, promise)
