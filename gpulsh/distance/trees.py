"""Neighbour joining (Saitou and Nei 1987) and UPGMA. Biopython's versions take minutes for a few hundred genomes."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from gpulsh.distance.table import Distances
from gpulsh.errors import GpulshError, require
from gpulsh.options.distance import TreeOptions
from gpulsh.runtime.draws import Draws
from gpulsh.runtime.writing import PathLike, write_text

Join = list[tuple[int, float]]  # the children of an inner node, with the lengths of their branches


@dataclass(frozen=True, eq=False)
class Tree:
    names: list[str]
    _joins: list[Join]  # node `len(names) + i` is `_joins[i]`, and the last is the root
    _support: dict[int, int] = field(default_factory=dict)  # of inner nodes, in percent

    @property
    def newick(self) -> str:
        texts = dict(enumerate(map(_quoted, self.names)))
        for node, children in enumerate(self._joins, len(self.names)):
            texts[node] = "(" + ",".join(f"{texts.pop(child)}:{length:.6g}" for child, length in children) + ")"
            texts[node] += str(self._support.get(node, ""))
        return texts.popitem()[1] + ";"

    def write(self, path: PathLike | None = None) -> None:
        """Write Newick to a file, whole or not at all, or else to standard output."""
        write_text(path, [self.newick, "\n"])


def children_of(tree: Tree) -> list[list[int]]:
    """Return the children of each inner node. The leaves are numbered first, and the root is last."""
    return [[child for child, _ in children] for children in tree._joins]


def _quoted(name: str) -> str:
    """An underscore stays bare, as in the trees of other tools, though strict readers show it as a space."""
    return name if re.fullmatch(r"[\w.|/+-]+", name) else "'" + name.replace("'", "''") + "'"


def _splits(joins: list[Join], leaves: int, rooted: bool) -> dict[int, int]:
    """For each inner node but the root, the leaves on one side of its branch, as bits."""
    below = [1 << leaf for leaf in range(leaves)]
    for children in joins:
        below.append(sum(below[child] for child, _ in children))
    return {
        node: bits if rooted or bits & 1 else below[-1] ^ bits for node, bits in enumerate(below[leaves:-1], leaves)
    }


def _support(distances: Distances, joins: list[Join], options: TreeOptions) -> dict[int, int]:
    """Felsenstein's bootstrap, over blocks. A replicate in which some pair has no distance supports nothing."""
    require(distances._resampled, "--bootstrap needs the genomes or their sketches, not their distances")
    assert distances._resampled
    (blocks, estimate) = distances._resampled
    draws = Draws(options.seed, "bootstrap")
    leaves = len(distances.names)
    seen = Counter[int]()
    for _ in range(options.bootstrap):
        replicate = replace(distances, distance=estimate(np.bincount(draws.below(blocks, blocks), minlength=blocks)))
        if np.isfinite(replicate.distance).all():
            seen.update(
                set(
                    _splits(
                        (_upgma if options.upgma else _neighbour_joining)(replicate), leaves, options.upgma
                    ).values()
                )
            )
    return {
        node: round(100 * seen[bits] / options.bootstrap)
        for node, bits in _splits(joins, leaves, options.upgma).items()
    }


def build_tree(distances: Distances, options: TreeOptions) -> Tree:
    unknown = np.flatnonzero(~np.isfinite(distances.distance))
    if unknown.size:
        pair = f"{distances.name1[unknown[0]]} and {distances.name2[unknown[0]]}"
        raise GpulshError(
            f"{pair} have no distance, so there is no tree ({unknown.size} such pairs); "
            "leave out unrelated genomes, or use `gpulsh align --tree` for distant ones"
        )
    joins = (_upgma if options.upgma else _neighbour_joining)(distances)
    return Tree(distances.names, joins, _support(distances, joins, options) if options.bootstrap else {})


def _upgma(distances: Distances) -> list[Join]:
    from scipy.cluster.hierarchy import linkage

    heights = [0.0] * len(distances.names)
    joins = []
    for first, second, distance, _ in linkage(distances.distance, "average").tolist():
        heights.append(distance / 2)
        joins.append([(int(child), distance / 2 - heights[int(child)]) for child in (first, second)])
    return joins


def _neighbour_joining(distances: Distances) -> list[Join]:
    """Unrooted: the last node has three branches. A branch that comes out negative is written as 0."""
    matrix = distances.matrix.round(12)
    nodes = list(range(len(distances.names)))
    joins: list[Join] = []
    while len(nodes) > 3:
        totals = matrix.sum(axis=1) / (len(nodes) - 2)
        criterion = (matrix - totals[:, None] - totals).round(12)
        np.fill_diagonal(criterion, np.inf)
        a, b = sorted(divmod(int(criterion.argmin()), len(nodes)))
        branch = (matrix[a, b] + totals[a] - totals[b]) / 2
        joins.append([(nodes[a], max(branch, 0)), (nodes[b], max(matrix[a, b] - branch, 0))])
        matrix[a] = matrix[:, a] = (matrix[a] + matrix[b] - matrix[a, b]) / 2
        nodes[a] = len(distances.names) + len(joins) - 1
        matrix = np.delete(np.delete(matrix, b, axis=0), b, axis=1)
        del nodes[b]
    branches = matrix.sum(axis=1) - matrix.sum() / 4
    return [*joins, [(node, max(branch, 0)) for node, branch in zip(nodes, branches)]]
