"""Options that commands share, each declared once, and help that groups them by purpose."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from gpulsh.options.search import DEFAULT_K
from gpulsh.options.search import DEFAULT_SKETCH_SIZE

INPUT, METHOD, SENSITIVITY, PAPER, SCORES, MASKING, OUTPUT, CLUSTER, MACHINE = _PANELS = (
    "Input", "Method", "Sensitivity", "Windows and projections", "Scores and significance", "Masking",
    "Output", "Jobs", "Machine",
)  # fmt: skip


def option(panel: str, text: str, *names: str, metavar: str | None = None, default: str | bool = True) -> Any:
    """`default` describes a default that is worked out later."""
    if isinstance(default, str):
        text, default = f"{text}  [default: {default}]", False
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel, show_default=default)


Target = Annotated[
    str, typer.Argument(metavar="TARGET", help="FASTA, FASTQ, 2bit or GenBank, compressed or not; - is stdin.")
]
Query = Annotated[str | None, typer.Argument(metavar="[QUERY]", help="Without it, TARGET is compared with itself.")]
Output = Annotated[
    str | None, option(OUTPUT, "Where to write; .gz compresses.", "-o", "--output", metavar="FILE", default="stdout")
]
Quiet = Annotated[bool, option(OUTPUT, "No progress, notices or summary.", "-q", "--quiet")]
ReportFile = Annotated[
    str | None, option(OUTPUT, "Write counts and times by stage as JSON.", "--report", metavar="FILE")
]
Plot = Annotated[str | None, option(OUTPUT, "Also draw it, as PNG, SVG or PDF.", "--plot", metavar="FILE")]

# The help for each field of the dataclasses of options: its panel, metavar and text, and perhaps its default.
_FIELDS: dict[str, tuple[str, ...]] = {
    "strand": (INPUT, "both|plus|minus", "The strands of the query."),
    "alphabet": (INPUT, "auto|dna|protein", "What the letters are."),
    "target_region": (INPUT, "REGION", "Only this part, such as chr1:1,000-2,000."),
    "query_region": (INPUT, "REGION", "Only this part of the query."),
    "per_record": (INPUT, "", "Each record is a genome."),
    "method": (METHOD, "hamming|minhash", "How to estimate distances.", "hamming; minhash for sketches"),
    "DistanceOptions.k": (METHOD, "K", "MinHash's k-mer length.", str(DEFAULT_K)),
    "sketch_size": (METHOD, "N", "Hashes in a sketch.", str(DEFAULT_SKETCH_SIZE)),
    "min_copies": (METHOD, "Q", "Sketch only k-mers seen this often."),
    "DistanceOptions.seed": (METHOD, "N", "Seeds the random projections."),
    "preset": (SENSITIVITY, "NAME", "fast, default, sensitive, or paper for the 2001 pipeline."),
    "length": (SENSITIVITY, "N", "Promise to find similarities this long...", "100 for DNA"),
    "identity": (SENSITIVITY, "X", "...with this fraction of equal letters...", "0.7 for DNA"),
    "miss_rate": (SENSITIVITY, "X", "Miss at most this fraction of what is promised.", "0.05"),
    "seed": (SENSITIVITY, "N", "Seeds the random projections."),
    "d": (PAPER, "D", "The length of a window."),
    "r": (PAPER, "R", "The most mismatches in a window."),
    "k": (PAPER, "K", "Positions in a projection.", "the cheapest"),
    "iterations": (PAPER, "L", "The number of projections.", "enough for the miss rate"),
    "ungapped": (SCORES, "", "Stop before gapped extension."),
    "evalue": (SCORES, "X", "Report alignments with at most this E-value.", "0.05"),
    "min_score": (SCORES, "N", "Report by plain score instead."),
    "scores": (SCORES, "FILE", "DNA scores in LASTZ's format.", "HOXD70"),
    "matrix": (SCORES, "NAME|FILE", "Protein scores: a name, an NCBI matrix or an embedding.", "BLOSUM62"),
    "gap_open": (SCORES, "N", "The cost of opening a gap.", "400; 11 for BLOSUM62"),
    "gap_extend": (SCORES, "N", "The cost of each letter in a gap.", "30; 1 for BLOSUM62"),
    "mask": (MASKING, "KINDS", "What does not seed: all, none, or a list of lowercase, complexity, repeats."),
    "max_copies": (MASKING, "N", "More copies than this make a repeat."),
    "best": (OUTPUT, "", "Keep only the best alignment of each query region."),
    "max_hits": (OUTPUT, "N", "Keep each query record's N best target records.", "no limit"),
    "canonical": (OUTPUT, "", "Only pairs that start with a match and follow a mismatch."),
    "distinct": (OUTPUT, "", "Leave out pairs within one record."),
    "partition": (CLUSTER, "NAME", "Slurm's partition."),
    "gpus": (CLUSTER, "N", "GPUs for each seeding job."),
    "gpu_partition": (CLUSTER, "NAME", "The partition for seeding jobs.", "--partition"),
    "SlurmOptions.threads": (CLUSTER, "N", "Cores for each job."),
    "SlurmOptions.memory": (CLUSTER, "SIZE", "Memory for each job, such as 32G."),
    "time": (CLUSTER, "TIME", "The time limit of each job, such as 4:00:00."),
    "account": (CLUSTER, "NAME", "The account to charge."),
    "device": (MACHINE, "DEVICE", "auto, cpu, gpu, or a list such as gpu:0,1."),
    "threads": (MACHINE, "N", "CPU threads.", "the cores this process may use"),
    "memory": (MACHINE, "SIZE", "Peak memory, such as 8G.", "80% of what this process may use"),
    "scratch": (MACHINE, "FOLDER", "Where to spill when memory is short.", "$TMPDIR"),
}


def takes(*kinds: Any, only: tuple[str, ...] | None = None) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command an option for each field of the dataclasses. It receives them in its `**chosen`."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        fields = {_entry(kind, field): field for kind in reversed(kinds) for field in dataclasses.fields(kind)}
        own = [p for p in inspect.signature(command).parameters.values() if p.kind is not p.VAR_KEYWORD]
        added = [_parameter(name, fields[name]) for name in _FIELDS if name in fields]
        added = [parameter for parameter in added if only is None or parameter.name in only]
        command.__signature__ = inspect.Signature(own + added)  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in own + added}
        return command

    return decorate


def _entry(kind: Any, field: Any) -> str:
    """A field that means something else in one class has an entry of its own."""
    special = f"{kind.__name__}.{field.name}"
    return special if special in _FIELDS else field.name


def _parameter(entry: str, field: Any) -> inspect.Parameter:
    panel, metavar, text, *default = _FIELDS[entry]
    flag = ("-" if len(field.name) == 1 else "--") + field.name.replace("_", "-")
    declared = option(panel, text, flag, metavar=metavar or None, default=default[0] if default else True)
    kind = str | None if field.name == "memory" else field.type
    annotation = Annotated[kind, declared]  # type: ignore[valid-type]
    return inspect.Parameter(field.name, inspect.Parameter.KEYWORD_ONLY, default=field.default, annotation=annotation)


class _GroupedCommand(TyperCommand):
    """Plain help in sections. typer's own sections need rich, whose import would double the time of `--help`."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {name: [] for name in ("Arguments", *_PANELS)}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                panel = (
                    "Arguments"
                    if parameter.param_type_name == "argument"
                    else getattr(parameter, "rich_help_panel", None)
                )
                sections.setdefault(panel if isinstance(panel, str) else "Help", []).append(record)
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)


def _epilog(example: str) -> str:
    return f"\b\nExample:\n  {example}"


def new_app(purpose: str, example: str) -> typer.Typer:
    settings = {"help_option_names": ["-h", "--help"], "max_content_width": 120}
    return typer.Typer(
        help=purpose, epilog=_epilog(example), add_completion=False, rich_markup_mode=None,
        pretty_exceptions_enable=False, context_settings=settings,
    )  # fmt: skip


def add_command(app: typer.Typer, command: Callable[..., None], name: str, example: str) -> None:
    @functools.wraps(command)
    def with_console(**arguments: Any) -> None:
        from gpulsh.cli.console import console

        with console(arguments.get("quiet", False)):
            try:
                command(**arguments)
            except BrokenPipeError:
                raise typer.Exit(141) from None

    app.command(name, cls=_GroupedCommand, epilog=_epilog(example))(with_console)
