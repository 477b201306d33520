"""Similarity search for diverged genomes and proteomes. The names in `__all__` are the whole public API."""

from typing import TYPE_CHECKING, Any

from gpulsh.errors import GpulshError, UsageError
from gpulsh.version import __version__ as __version__

if TYPE_CHECKING:
    from gpulsh.api import (
        Alignments,
        Chains,
        Distances,
        Families,
        Lifted,
        Members,
        MultipleAlignment,
        Neighbours,
        Pairs,
        Plan,
        Scores,
        Sketches,
        Tree,
        WindowIndex,
        align,
        chain,
        dist,
        families,
        iter_pairs,
        lift,
        nearest,
        pairs,
        plan,
        read_chains,
        search,
        sketch,
        train,
        tree,
    )

__all__ = [
    "Alignments",
    "Chains",
    "Distances",
    "Families",
    "GpulshError",
    "Lifted",
    "Members",
    "MultipleAlignment",
    "Neighbours",
    "Pairs",
    "Plan",
    "Scores",
    "Sketches",
    "Tree",
    "UsageError",
    "WindowIndex",
    "align",
    "chain",
    "dist",
    "families",
    "iter_pairs",
    "lift",
    "nearest",
    "pairs",
    "plan",
    "read_chains",
    "search",
    "sketch",
    "train",
    "tree",
]


def __getattr__(name: str) -> Any:
    """The API is loaded on first use, so that the command line can show its help without numpy."""
    if name not in __all__:
        raise AttributeError(f"module 'gpulsh' has no attribute '{name}'")
    from gpulsh import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
