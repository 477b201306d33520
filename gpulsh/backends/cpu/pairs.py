"""Compare all targets of each bucket with all of its queries.

The targets are taken a tile at a time, and the queries meet it as rows (`tiles`). Where a bucket has more queries than
targets, the two change parts.
"""

from gpulsh.backends.cpu.check import Sink, drain
from gpulsh.backends.cpu.sort import Members, Sorter, first_at, position_of, sort_slice
from gpulsh.backends.cpu.tiles import CLOSE_ROOM, ROWS, TILE, Comparer, Rows, close_few, close_rows, lay_out
from gpulsh.backends.filters import distance, is_thinned
from gpulsh.backends.interface import KEY_BITS, Task
from gpulsh.runtime.jit import Array, helper, kernel, record
from gpulsh.runtime.jit.scalar import larger, offset, shift_right, smaller, trailing_zeros

QUEUE = 128  # close pairs gathered before they are tested; enough to hide the wait for memory
HEADROOM = QUEUE + TILE * ROWS  # the most seeds that one step can add
_FEW_PAIRS = 12  # a bucket with no more pairs than this is not worth a tile

# Where the kernel goes on after its output was full: a slice, a member, a bucket, a tile and a row.
PROGRESS = record("slice member buckets bucket tile row pairs waiting")


@helper
def _queue(task: Task, items: Array, lanes: int, close: Array, count: int, sink: Sink, waiting: int) -> int:
    """Test the close pairs on all that their items carry, and add those that pass to the `waiting` ones.

    A row gives one lane at a time, and goes to the back of the ring while it has more, so the loop has one branch.
    """
    mirror = task.layout.mirror if task.layout.mirror else 1 << 62
    n = 0
    while n < count:
        number = close[n % CLOSE_ROOM].row
        bits = close[n % CLOSE_ROOM].lanes
        back = close[count % CLOSE_ROOM]
        back.row, back.lanes = number, bits & (bits - 1)
        n, count = n + 1, count + (bits & (bits - 1) != 0)
        row = items[number >> 1]
        lane = items[lanes + 64 * (number & 1) + trailing_zeros(bits)]
        apart = distance(task.metric, lane.signature ^ row.signature)
        wide = apart + distance(task.metric, (lane.place ^ row.place) & ((1 << KEY_BITS) - 1))
        t = shift_right(lane.place, KEY_BITS)
        q = shift_right(row.place, KEY_BITS)
        t, q = (t, q) if task.layout.mirror else (smaller(t, q), larger(t, q))
        sink.pending[2 * waiting] = t + task.check.anchor
        sink.pending[2 * waiting + 1] = q + task.check.anchor
        wanted = (t < q) & (t < mirror - q) & (wide <= task.max_wide_distance)
        waiting += wanted & (not is_thinned(task.near_distance, apart, t))
    return waiting


@helper
def _compare_bucket(task: Task, items: Array, buckets: Array, comparer: Comparer, sink: Sink, progress: Array) -> bool:
    """Compare from where `progress` says. Returns False if it stops early, when enough pairs are waiting."""
    layout = task.layout
    done = progress[0]
    start = buckets[done.bucket].start
    targets_end = buckets[done.bucket].targets_end
    end = buckets[done.bucket].end
    queries = first_at(items, start, end, layout.query_start) if layout.mirror else targets_end
    pairs = (targets_end - start) * (end - queries)
    # The larger side fills the lanes better, so outside a self-comparison the two may change parts.
    swapped = layout.mirror == 0 and end - queries > targets_end - start
    lanes, lanes_end = (queries, end) if swapped else (start, targets_end)
    for first in range(larger(lanes, done.tile), lanes_end if pairs else start, TILE):
        width = smaller(TILE, lanes_end - first)
        if pairs > _FEW_PAIRS and done.row == 0:
            lay_out(items, first, width, comparer)
        row, last = (start, targets_end) if swapped else (larger(queries, first + 1), end)
        row = larger(row, done.row)
        done.row = 0
        if layout.mirror:
            last = first_at(items, row, end, layout.mirror - position_of(items, first))
        while row < last:
            rows = Rows(row, smaller(row + ROWS, last), first, width)
            if pairs > _FEW_PAIRS:
                found = close_rows(items, rows, comparer, task.max_distance)
            else:
                found = close_few(task, items, rows, comparer)
            row = rows.end
            done.waiting = _queue(task, items, first, comparer.close, found, sink, done.waiting)
            if done.waiting >= QUEUE:
                done.tile, done.row = first, row
                return False
    done.bucket += 1
    done.tile = 0
    done.pairs = done.pairs + pairs
    return True


@kernel
def bucket_pairs(
    task: Task,
    items: Array,
    bounds: Array,
    slices: int,
    members: Members,
    sorter: Sorter,
    comparer: Comparer,
    sink: Sink,
    progress: Array,
) -> int:
    """Bucket each slice for each member, write the seeds to `sink.seeds`, and return their number.

    When the output is nearly full, it returns before `progress` has passed the last slice; call it again to go on.
    The items must be readable for 32 more than there are.
    """
    done, emitted = progress[0], 0
    while done.slice < slices and emitted + HEADROOM <= sink.capacity:
        source = offset(items, bounds[done.slice])
        if done.bucket == done.buckets:
            count = bounds[done.slice + 1] - bounds[done.slice]
            done.buckets = sort_slice(task.layout, source, count, members, done.member, sorter) if count > 1 else 0
            done.bucket = 0
        source = sorter.items if members.passes & 1 else source
        while done.bucket < done.buckets and _compare_bucket(task, source, sorter.buckets, comparer, sink, progress):
            pass
        if done.bucket == done.buckets:
            done.member = (done.member + 1) % members.count_
            done.slice += done.member == 0
        if done.waiting >= QUEUE or done.slice == slices:
            emitted = drain(task, sink, done.waiting, emitted)
            done.waiting = 0
    return emitted
