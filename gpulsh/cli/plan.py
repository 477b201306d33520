from typing import Annotated, Any

import typer

from gpulsh.cli.shared import Plot, Query, Quiet, option, takes
from gpulsh.options.declared import OUTPUT
from gpulsh.options.machine import Machine
from gpulsh.options.search import SearchOptions
from gpulsh.options.windows import PairsOptions

EXAMPLE = "gpulsh plan -d 81 -r 27 -k 13 --json"


@takes(SearchOptions, PairsOptions, Machine)
def run(
    target: Annotated[str | None, typer.Argument(metavar="[TARGET]", help="Not needed with -d, -r and -k.")] = None,
    query: Query = None,
    as_json: Annotated[bool, option(OUTPUT, "Print JSON.", "--json")] = False,
    plot: Plot = None,
    quiet: Quiet = False,
    **chosen: Any,
) -> None:
    """Show what a search would do and cost; with -d, what pairs would. --mask defaults to that command's."""
    import dataclasses
    import json

    from gpulsh.cli.console import clear_progress
    from gpulsh.cli.summary import describe
    from gpulsh.forecast.plan import make_plan
    from gpulsh.plot.figure import picture_format
    from gpulsh.runtime.resources import format_duration, format_size
    from gpulsh.runtime.writing import check_outputs

    machine = Machine.taken_from(chosen)
    defaults = {
        field.name: field.default for kind in (PairsOptions, SearchOptions) for field in dataclasses.fields(kind)
    }
    if plot:
        picture_format(plot)
        check_outputs([plot], [target, query])
    plan = make_plan(target, query, {name: value for name, value in chosen.items() if value != defaults[name]}, machine)
    clear_progress()
    if plot:
        from gpulsh.forecast.picture import draw_tradeoff

        draw_tradeoff(plan, plot)
    if as_json:
        print(json.dumps(dataclasses.asdict(plan), indent=2))
        return
    rows = {"k": plan.k, "iterations": plan.iterations, "miss rate": f"{plan.miss_rate:.3g}"}
    rows["false-positive rate"] = f"{plan.false_positive_rate:.3g}"
    if plan.cpu_seconds is not None and plan.memory is not None:
        rows["expected time"] = f"{format_duration(plan.cpu_seconds)} of CPU time (a model)"
        rows["expected memory"] = f"{format_size(plan.memory)} (a model)"
    print("\n".join([*(f"{name:<21}{value}" for name, value in rows.items()), *describe(plan.report)]))
