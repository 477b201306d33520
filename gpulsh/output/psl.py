"""PSL's 21 columns, with no header. On the minus strand only the block starts follow the reverse complement."""

from collections.abc import Iterator

from gpulsh.extend import measure
from gpulsh.extend.hits import COLUMNS, QUERY_ONLY, TARGET_ONLY
from gpulsh.output.details import Details


def lines(details: Details) -> Iterator[str]:
    for chunk in details.chunks():
        for i, (r, unknown) in enumerate(zip(chunk.rows(), chunk.counts["unknown"].tolist())):
            kinds, lengths, starts = measure.blocks(chunk.hits, i)
            fields = [r.matches, r.mismatches - unknown, 0, unknown]
            for kind in (QUERY_ONLY, TARGET_ONLY):
                fields += [(kinds == kind).sum(), lengths[kinds == kind].sum()]
            fields += [r.strand, r.query, r.query_length, r.query_start, r.query_end]
            fields += [r.target, r.target_length, r.target_start, r.target_end, (kinds == COLUMNS).sum()]
            for values in (lengths, starts[1] + r.strand_start, starts[0] + r.target_start):
                fields.append("".join(f"{value}," for value in values[kinds == COLUMNS].tolist()))
            yield "\t".join(map(str, fields)) + "\n"
