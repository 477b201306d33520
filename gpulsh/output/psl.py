"""PSL's 21 columns, with no header. On the minus strand only the block starts follow the reverse complement."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from gpulsh.extend import measure
from gpulsh.extend.hits import COLUMNS
from gpulsh.extend.hits import QUERY_ONLY
from gpulsh.extend.hits import TARGET_ONLY
from gpulsh.output.details import rows_of

if TYPE_CHECKING:
    from gpulsh.output.alignments import Alignments


def lines(alignments: "Alignments") -> Iterator[str]:
    for chunk in alignments._chunks():
        for i, (r, unknown) in enumerate(zip(rows_of(chunk), chunk._counts["unknown"].tolist())):
            kinds, lengths, starts = measure.blocks(chunk._hits, i)
            fields = [r.matches, r.mismatches - unknown, 0, unknown]
            for kind in (QUERY_ONLY, TARGET_ONLY):
                fields += [(kinds == kind).sum(), lengths[kinds == kind].sum()]
            fields += [r.strand, r.query, r.query_length, r.query_start, r.query_end]
            fields += [r.target, r.target_length, r.target_start, r.target_end, (kinds == COLUMNS).sum()]
            for values in (lengths, starts[1] + r.strand_start, starts[0] + r.target_start):
                fields.append("".join(f"{value}," for value in values[kinds == COLUMNS].tolist()))
            yield "\t".join(map(str, fields)) + "\n"
