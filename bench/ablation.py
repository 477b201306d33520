"""Take each tuned number of place-first chaining out, and show what that does to genomes that it was not tuned on.

A number is taken out by a value that switches its rule off. Those that have no such value, as an X-drop has none, are
not listed. `ablation.py flank=10 "near=0 sigmas=3"` tries other values, and several at once. See `held_out.py`.
"""

import argparse
import multiprocessing
from collections.abc import Iterator

from harness import print_table

from gpulsh.chaining import parameters
from gpulsh.chaining.parameters import Slope
from gpulsh.runtime.resources import usable_cores

_NEVER = 10**9
_NOTICED = 0.05  # points; a smaller change is not shown
TAKEN_OUT = {
    "well_anchored": 0,
    "joined_gap": 0,
    "longest_anchor": _NEVER,
    "short_share": 0,
    "longest_link": _NEVER,
    "lightest_anchor": 0,
    "contested_share": 0,
    "repeat_gap": 0,
    "shift_bases": _NEVER,
    "lightest_piece": 0,
    "worth_a_round": _NEVER,
    "usual_spacing": 1,
    "shift_weight": 10,
    "opening": Slope(8.3, 8.3),
    "doubtful_bases": 0,
    "doubtful_shift": 0,
    "near": 0,
    "large_box": 0,
    "inversion_cost": 0,
    "segment_floor": 0,
    "long_gap": 0,
    "weak_middle": Slope(0, 0),
    "surplus_cost": 0,
    "spare_divergence": 0,
    "trusted_length": _NEVER,
    "narrow_pin": 1 << 20,
    "dearest_gap": _NEVER,
    "doubt": Slope(0, 0),
    "beyond_chance": _NEVER,
    "sigmas": 0,
    "mismatches_an_indel": _NEVER,
    "least_duplication": 0,
    "most_of_a_record": _NEVER,
    "richness": Slope(1, 1),
    "unique_share": Slope(0.25, 0.25),
    "unique_columns": Slope(4000, 4000),
}


def _changes_in(variant: str) -> dict[str, object]:
    """Read `NAME` or `NAME=VALUE`, several of them apart by spaces. A slope's values are apart by commas."""
    changes = {}
    for name, _, text in (part.partition("=") for part in variant.split()):
        values = [float(each) if "." in each else int(each) for each in text.split(",") if each]
        changes[name] = Slope(*values) if len(values) > 1 else values[0] if values else TAKEN_OUT[name]
    return changes


def outcomes_with(variant: str) -> dict:
    """Run the trials in a process that has not yet imported the code which reads the numbers."""
    parameters.TUNED = parameters.TUNED._replace(**_changes_in(variant))
    import held_out

    return dict(held_out.outcomes())


def _change(points: float) -> str:
    return f"{points:+.2f}" if abs(points) >= _NOTICED else "="


def rows_for(variants: list[str], results: Iterator[dict], usual: dict) -> Iterator[list[str]]:
    yield ["All in", *(f"{it.right:.2f}; {it.wrong:.2f}" for it in usual.values())]
    for variant, found in zip(variants, results):
        pairs = zip(usual.values(), found.values())
        yield [variant, *(f"{_change(new.right - old.right)}; {_change(new.wrong - old.wrong)}" for old, new in pairs)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("variants", nargs="*", default=list(TAKEN_OUT))
    parser.add_argument("--processes", type=int, default=usable_cores())
    options = parser.parse_args()
    with multiprocessing.get_context("spawn").Pool(options.processes, maxtasksperchild=1) as pool:
        usual = pool.apply(outcomes_with, [""])  # alone, since it makes the files
        results = pool.imap(outcomes_with, options.variants)
        print_table(["Right; wrong, %", *usual], rows_for(options.variants, results, usual))
