"""Neighbour joining (Saitou and Nei 1987) and UPGMA. Biopython's versions take minutes for a few hundred genomes."""

import re
from dataclasses import dataclass

import numpy as np

from gpulsh.distance.table import Distances
from gpulsh.errors import GpulshError
from gpulsh.runtime.writing import PathLike, write_text

Join = list[tuple[int, float]]  # the children of an inner node, with the lengths of their branches


@dataclass(frozen=True, eq=False)
class Tree:
    names: list[str]
    _joins: list[Join]  # node `len(names) + i` is `_joins[i]`, and the last is the root

    @property
    def newick(self) -> str:
        texts = dict(enumerate(map(_quoted, self.names)))
        for node, children in enumerate(self._joins, len(self.names)):
            texts[node] = "(" + ",".join(f"{texts.pop(child)}:{length:.6g}" for child, length in children) + ")"
        return texts.popitem()[1] + ";"

    def write(self, path: PathLike | None = None) -> None:
        """Write Newick to a file, whole or not at all, or else to standard output."""
        write_text(path, [self.newick, "\n"])


def _quoted(name: str) -> str:
    """An underscore stays bare, as in the trees of other tools, though strict readers show it as a space."""
    return name if re.fullmatch(r"[\w.|/+-]+", name) else "'" + name.replace("'", "''") + "'"


def build_tree(distances: Distances, upgma: bool) -> Tree:
    unknown = np.flatnonzero(~np.isfinite(distances.distance))
    if unknown.size:
        pair = f"{distances.name1[unknown[0]]} and {distances.name2[unknown[0]]}"
        raise GpulshError(
            f"{pair} have no distance, so there is no tree ({unknown.size} such pairs); leave out unrelated genomes"
        )
    return Tree(distances.names, _upgma(distances) if upgma else _neighbour_joining(distances))


def _upgma(distances: Distances) -> list[Join]:
    from scipy.cluster.hierarchy import linkage

    heights, joins = [0.0] * len(distances.names), []
    for first, second, distance, _ in linkage(distances.distance, "average").tolist():
        heights.append(distance / 2)
        joins.append([(int(child), distance / 2 - heights[int(child)]) for child in (first, second)])
    return joins


def _neighbour_joining(distances: Distances) -> list[Join]:
    """Unrooted: the last node has three branches. A branch that comes out negative is written as 0."""
    matrix, nodes = distances.matrix.round(12), list(range(len(distances.names)))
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
