"""The order in which the genomes are joined, and their distances."""

import io
from typing import Any, NamedTuple

import numpy as np

from gpulsh.distance.table import Distances
from gpulsh.distance.trees import Tree, build_tree
from gpulsh.errors import GpulshError
from gpulsh.multiple.genomes import plain_name
from gpulsh.options.distance import TreeOptions
from gpulsh.runtime.jit import Array
from gpulsh.runtime.reading import label_of, read_text

_SHORTEST_BRANCH = 0.06  # close strains differ far more than usual where they have recombined
_FARTHEST = 1.0  # substitutions for each base; nothing more distant aligns
_COLUMNS_AT_ONCE = 1 << 12  # their counts are exact in single precision


class Join(NamedTuple):
    """Node `n + i` is made by join `i`, after the `n` genomes. The first child has the reference, if either does."""

    first: int
    second: int
    first_branch: float
    second_branch: float


def pair_counts(bases: Array) -> Array:
    """Count for each two rows the columns in which both have a base, and those in which they have the same."""
    is_constant = (bases == bases[0]).all(axis=0) & (bases[0] < 4)
    counts = np.full((2, len(bases), len(bases)), is_constant.sum())
    varying = bases[:, ~is_constant]
    for start in range(0, varying.shape[1], _COLUMNS_AT_ONCE):
        some = varying[:, start : start + _COLUMNS_AT_ONCE]
        for total, marks in zip(counts, (some < 4, np.hstack([some == base for base in range(4)]))):
            ones = marks.astype(np.float32)
            total += (ones @ ones.T).astype(np.int64)
    return counts


def distances_from(counts: Array) -> Array:
    """Return Jukes and Cantor's distances. A pair that shares no column is as far apart as any can be."""
    shares = np.where(counts[0] > 0, 1 - counts[1] / np.maximum(counts[0], 1), 1)
    distances = np.minimum(-0.75 * np.log1p(-np.minimum(shares, 0.7) * 4 / 3), _FARTHEST).round(9)
    return distances * ~np.eye(len(distances), dtype=bool)


def tree_of(names: list[str], distances: Array) -> Tree:
    return build_tree(Distances.of(names, distances[np.triu_indices(len(names), 1)]), TreeOptions())


def read_guide_tree(path: str, names: list[str]) -> list[list[int]]:
    """Return the children of each inner node, numbered as in `Join`. Leaves that are no genomes are left out."""
    from Bio import Phylo

    try:
        root = Phylo.read(io.StringIO(read_text(path)), "newick").root
    except (ValueError, Phylo.NewickIO.NewickError) as error:
        raise GpulshError(f"{label_of(path)}: is not one tree in Newick's format ({error})") from None
    numbers, clades = {name: number for number, name in enumerate(names)}, [root]
    for clade in clades:  # by a list, since a tree of many strains may be too deep for recursion
        clades += clade.clades
    groups: list[list[int]] = []
    nodes: dict[Any, int | None] = {}
    for clade in reversed(clades):
        children = [node for child in clade.clades if (node := nodes[id(child)]) is not None]
        if len(children) > 1:
            groups.append(children)
            children = [len(names) + len(groups) - 1]
        nodes[id(clade)] = (
            next(iter(children), None) if clade.clades else numbers.pop(plain_name(clade.name or ""), None)
        )
    if numbers:
        raise GpulshError(
            f"{label_of(path)}: has no leaf {next(iter(numbers))}; name its leaves as the genomes are named"
        )
    return groups


def joins_of(groups: list[list[int]], distances: Array) -> list[Join]:
    """Join each node's children two at a time, the closest first. The branches are fitted as in neighbour joining."""
    count = len(distances)
    distances = distances.copy()
    is_open = np.ones(count, bool)
    rows = list(range(count))  # in `distances`, of each node of the groups; a join has that of its first child
    nodes = list(range(count))  # the latest in each row
    joins = []
    for children in groups:
        waiting = sorted(rows[child] for child in children)
        while len(waiting) > 1:
            among = distances[np.ix_(waiting, waiting)] + np.tril(np.full((len(waiting),) * 2, np.inf))
            a, b = (waiting[at] for at in divmod(int(among.argmin()), len(waiting)))
            is_open[[a, b]] = False
            lead = (distances[a] - distances[b])[is_open].mean() if is_open.any() else 0
            branches = (max(round(float(distances[a, b] + sign * lead) / 2, 9), _SHORTEST_BRANCH) for sign in (1, -1))
            joins.append(Join(nodes[a], nodes[b], *branches))
            distances[a] = distances[:, a] = (distances[a] + distances[b] - distances[a, b]) / 2
            is_open[a], nodes[a] = True, count + len(joins) - 1
            waiting.remove(b)
        rows.append(waiting[0])
    return joins
