"""The two reports of RepeatMasker that other programs read: `.out` has every copy, and `.tbl` totals by class."""

import os
from collections.abc import Iterator

import numpy as np

from gpulsh.runtime.intervals import merged, total_length
from gpulsh.runtime.jit import Array
from gpulsh.sequence.side import Side

_OUT_HEADER = (
    "   SW   perc perc perc  query      position in query    matching  repeat      position in repeat\n"
    "score   div. del. ins.  sequence   begin end   (left)   repeat    class/family  begin end (left)  ID\n\n"
)
_MEMBER = "score divergence deleted inserted record start end record_length strand family repeat_class"
_RULE, _THIN_RULE = "=" * 50 + "\n", "-" * 50 + "\n"
# The lines of the table, by the classes that they count.
_INTERSPERSED = {
    "Retroelements": ("SINE", "LINE", "LTR", "PLE", "Retroposon"),
    "   SINEs:": ("SINE",),
    "   LINEs:": ("LINE",),
    "   LTR elements:": ("LTR",),
    "DNA transposons": ("DNA",),
    "Rolling-circles": ("RC",),
}
_OTHERS = {
    "Small RNA:": ("RNA", "rRNA", "tRNA", "scRNA", "snRNA", "srpRNA"),
    "Satellites:": ("Satellite",),
    "Simple repeats:": ("Simple_repeat",),
    "Low complexity:": ("Low_complexity",),
}


def out_lines(members: dict[str, Array]) -> Iterator[str]:
    """Yield a line for each copy, 1-based. On the minus strand, "C", the consensus's three numbers are in reverse."""
    yield _OUT_HEADER
    names = [*_MEMBER.split(), "consensus_start", "consensus_end", "consensus_length"]
    for number, row in enumerate(zip(*(members[name].tolist() for name in names)), 1):
        score, changed, deleted, inserted, record, start, end, length, strand, family, kind, first, last, size = row
        in_consensus = [str(first + 1), str(last), f"({size - last})"][:: 1 if strand == "+" else -1]
        shares = f"{100 * changed:5.1f} {100 * deleted:4.1f} {100 * inserted:4.1f}"
        place = f"{record:<10} {start + 1:>9} {end:>9} {f'({length - end})':>11} {strand.replace('-', 'C')}"
        part = " ".join(cell.rjust(6) for cell in in_consensus)
        yield f"{score:>6} {shares}  {place} {family:<14} {kind:<14} {part} {number:>6}\n"


def table_lines(side: Side, spans: Array, classes: Array) -> Iterator[str]:
    """Yield the totals of the masked `spans`, which have these classes. A base counts once in each line."""
    total = int(side.lengths.sum())
    kinds = np.array([name.partition("/")[0].rstrip("?") for name in classes], object)

    def marks(lines: dict[str, tuple[str, ...]]) -> Array:
        return np.isin(kinds, [kind for own in lines.values() for kind in own])

    def size(is_chosen: Array) -> str:
        bases = total_length(merged(spans[is_chosen]))
        return f"{bases:>12} bp {100 * bases / max(total, 1):7.2f} %\n"

    def line(title: str, is_chosen: Array) -> str:
        return f"{title:<18} {is_chosen.sum():>8} {size(is_chosen)}"

    masked = total_length(merged(spans))
    yield f"{_RULE}file name: {os.path.basename(side.label)}\nsequences: {len(side.names):>13}\n"
    yield f"total length: {total:>10} bp  ({side.size} bp excl N/X-runs)\n"
    yield f"GC level: {100 * side.letter_counts[1:3].sum() / max(side.size, 1):>13.2f} %\n"
    yield f"bases masked: {masked:>10} bp ( {100 * masked / max(total, 1):.2f} %)\n{_RULE}"
    yield f"{'':15}number of      length   percentage\n{'':15}elements     occupied  of sequence\n{_THIN_RULE}"
    yield from (line(title, np.isin(kinds, own)) for title, own in _INTERSPERSED.items())
    yield "\n" + line("Unclassified:", ~marks(_INTERSPERSED) & ~marks(_OTHERS))
    yield f"\nTotal interspersed repeats: {size(~marks(_OTHERS))}\n"
    yield from (line(title, np.isin(kinds, own)) for title, own in _OTHERS.items())
    yield _RULE
