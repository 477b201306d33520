"""One word for what became of a transcript, and of a gene."""

from collections.abc import Collection

from gpulsh.lifting.choosing import Reason

STATUSES = "intact", "changed", "missing", "broken", "lost"  # from the best down; a gene has its best transcript's
_UNDECIDED = Reason.MISSING, Reason.SPLIT, Reason.UNKNOWN_RECORD


def unlifted_status(reason: int) -> str:
    return "missing" if reason in _UNDECIDED else "lost"


def lifted_status(faults: Collection[str], is_changed: bool, is_hidden: bool) -> str:
    """Return a lifted transcript's word.

    `is_hidden` says that a part of it lies in N or beyond a contig's end, which can account for any fault.
    """
    if is_hidden:
        return "missing"
    return "broken" if faults else "changed" if is_changed else "intact"
