"""Which features move together. A *family* is a gene with all its descendants, and goes through one chain.

The parts of a trans-spliced feature are joined only after they are transcribed, so each is a family of its own.
"""

from typing import NamedTuple

import numpy as np

from gpulsh.lifting.features import UNSTRANDED, Features, Kind
from gpulsh.runtime.intervals import counted_from
from gpulsh.runtime.jit import Array, helper, kernel

DEEPEST = 8  # generations in a family; a file whose links run in a circle is left so after these


class Families(NamedTuple):
    count_: int
    numbers: Array  # of each feature's family
    holders: Array  # for each link, that row of the parent's ID in which the child lies
    is_loose: Array  # marks the features that are trans-spliced, or parts of such


@helper
def _root(roots: Array, feature: int) -> int:
    while roots[feature] != feature:
        roots[feature] = roots[roots[feature]]
        feature = roots[feature]
    return feature


@kernel
def _join(firsts: Array, seconds: Array, count: int, roots: Array, size: int) -> int:
    """Give each feature the first one that these pairs connect it with."""
    for i in range(count):
        first, second = _root(roots, firsts[i]), _root(roots, seconds[i])
        roots[first if first > second else second] = second if first > second else first
    for feature in range(size):
        roots[feature] = roots[roots[feature]]
    return 0


def holders_of(features: Features) -> Array:
    """Find for each link the row with its parent's ID that shares most bases with the child."""
    sizes = np.bincount(features.firsts, minlength=len(features.kinds))
    links = np.flatnonzero(sizes[features.parents] > 1)
    by_id = np.argsort(features.firsts, kind="stable") if len(links) else links
    counts = sizes[features.parents[links]]
    rows = by_id[counted_from((np.cumsum(sizes) - sizes)[features.parents[links]], counts)]
    child, row = features.spans[np.repeat(features.children[links], counts)], features.spans[rows]
    shared = np.minimum(child[:, 1], row[:, 1]) - np.maximum(child[:, 0], row[:, 0])
    holders = features.parents.copy()
    holders[links] = rows[np.lexsort((-shared, np.repeat(links, counts)))[np.cumsum(counts) - counts]]
    return holders


def _loose_marks(features: Features) -> Array:
    """Mark the trans-spliced features and their parts.

    A transcript whose parts lie on both strands is trans-spliced, even if it does not say so.
    """
    marks = features.noted("is_trans_spliced") > 0
    is_part = np.isin(features.kinds, (Kind.EXON, Kind.CDS)) & (features.strands != UNSTRANDED)
    links = is_part[features.children]
    owners = np.append(features.parents[links], features.firsts[is_part])
    strands = np.append(features.strands[features.children[links]], features.strands[is_part])
    marks[np.intersect1d(owners[strands == 0], owners[strands == 1])] = True
    for _ in range(DEEPEST if marks.any() else 0):
        marks[features.firsts[marks]] = True
        marks |= marks[features.firsts]
        marks[features.children[marks[features.parents]]] = True
    return marks


def families_of(features: Features) -> Families:
    count = len(features.kinds)
    holders, is_loose = holders_of(features), _loose_marks(features)
    is_divided = np.bincount(features.firsts, minlength=count)[features.parents] > 1
    links = ~is_loose[features.children] | is_divided
    namesakes = np.flatnonzero((features.firsts != np.arange(count)) & ~is_loose)
    pairs = np.append(features.children[links], namesakes), np.append(holders[links], features.firsts[namesakes])
    roots = np.arange(count)
    _join(*pairs, len(pairs[0]), roots, count)
    numbers = np.cumsum(roots == np.arange(count)) - 1
    return Families(int(numbers[-1]) + 1 if count else 0, numbers[roots], holders, is_loose)
