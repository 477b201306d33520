"""A tree as a rectangular phylogram."""

from gpulsh.distance.trees import Tree
from gpulsh.plot.figure import new_figure, shortened
from gpulsh.runtime.writing import PathLike


def draw_tree(tree: Tree, path: PathLike) -> None:
    leaves = len(tree.names)
    root = len(tree.names) + len(tree._joins) - 1
    x = {root: 0.0}
    y = dict[int, float]()
    waiting = [root]
    while waiting:
        node = waiting.pop()
        if node < leaves:
            y[node] = len(y)
        for child, length in tree._joins[node - leaves] if node >= leaves else ():
            x[child] = x[node] + length
            waiting.append(child)
    lines = []
    for node, children in enumerate(tree._joins, leaves):
        y[node] = sum(y[child] for child, _ in children) / len(children)
        lines += [[(x[node], y[node]), (x[node], y[child]), (x[child], y[child])] for child, _ in children]
    height = min(1.2 + 0.2 * leaves, 100)
    with new_figure(path, 8, height) as figure:
        from matplotlib.collections import LineCollection

        axes = figure.add_subplot(xlabel="substitutions per site", yticks=[])
        width = max(x.values()) or 1
        axes.add_collection(LineCollection(lines, colors="0.2", linewidths=1))
        for leaf, name in enumerate(tree.names):
            axes.text(x[leaf], y[leaf], " " + shortened(name, 48), va="center", fontsize=min(8, 60 * height / leaves))
        for node, percent in tree._support.items():
            axes.text(x[node], y[node], f"{percent} ", ha="right", va="bottom", fontsize=6, color="0.35")
        axes.set(xlim=(-0.02 * width, 1.2 * width), ylim=(-1, leaves))
        axes.spines[["left", "right", "top"]].set_visible(False)
