"""BED of what high-copy detection and the depth limit left out."""

from collections.abc import Iterator

import numpy as np

from gpulsh.output.details import Details


def lines(details: Details) -> Iterator[str]:
    """The fourth column is the side and the reason, such as `target:high-copy` or `query:too-deep`."""
    for role, side in zip(("target", "query"), details.corpus.sides):
        piece_ends, found = side.piece_ends, []
        for reason, intervals in details.left_out.items():
            for start, end in intervals[(intervals[:, 1] > side.start) & (intervals[:, 0] < side.end)].tolist():
                for piece in range(
                    np.searchsorted(piece_ends, start, "right"), np.searchsorted(side.piece_starts, end)
                ):
                    shift = side.piece_offsets[piece] - side.piece_starts[piece]
                    span = max(start, side.piece_starts[piece]) + shift, min(end, piece_ends[piece]) + shift
                    found.append((side.piece_records[piece], *span, reason))
        for record, start, end, reason in sorted(found):
            yield f"{side.names[record]}\t{start}\t{end}\t{role}:{reason}\n"
