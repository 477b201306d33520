"""Turn declared options into those of a command, with help that groups them by purpose."""

import dataclasses
import functools
import inspect
import re
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from gpulsh.cli.console import console
from gpulsh.options.declared import OUTPUT, PANELS, flag_of

_MOST_USED = ("output", "format", "preset", "evalue", "best", "keep", "mismatches", "plot", "threads")
_IMPLIED: dict[str, str] = {}  # by flag, as the commands declare them
_NUMBER = re.compile(r"-?\d*\.?\d+")
_FOR_DNA = {
    "preset": {"text": "fast, default or sensitive."},
    "length": {"shown": "100"},
    "identity": {"shown": "0.7"},
    "gap_open": {"shown": "400"},
    "gap_extend": {"shown": "30"},
}


def option(panel: str, text: str, *names: str, metavar: str | None = None, default: str | bool = True) -> Any:
    """`default` describes a default that is worked out later."""
    if isinstance(default, str):
        text = f"{text}  [default: {default}]"
        default = False
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel, show_default=default)


Target = Annotated[
    str, typer.Argument(metavar="TARGET", help="FASTA, FASTQ, 2bit or GenBank, compressed or not; - is stdin.")
]
Query = Annotated[str | None, typer.Argument(metavar="[QUERY]", help="Without it, TARGET is compared with itself.")]
Output = Annotated[
    str | None, option(OUTPUT, "Where to write; .gz compresses.", "-o", "--output", metavar="FILE", default="stdout")
]
Quiet = Annotated[bool, option(OUTPUT, "No progress, notices or summary.", "-q", "--quiet")]
Verbose = Annotated[bool, option(OUTPUT, "Add the method and all counts to the summary.", "-v", "--verbose")]
ReportFile = Annotated[
    str | None, option(OUTPUT, "Write counts and times by stage as JSON.", "--report", metavar="FILE")
]
Eqx = Annotated[bool, option(OUTPUT, "Write SAM with = and X for M, as SyRI needs.", "--eqx")]
Plot = Annotated[str | None, option(OUTPUT, "Also draw it, as PNG, SVG or PDF.", "--plot", metavar="FILE")]


def takes(
    *kinds: Any, only: tuple[str, ...] | None = None, is_for_dna: bool = False
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command an option for each field of the dataclasses. It receives them in its `**chosen`.

    If it `is_for_dna` and gapped alignments only, its help leaves out all else.
    """

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        fields = {field.name: field for kind in reversed(kinds) for field in dataclasses.fields(kind)}
        own = [p for p in inspect.signature(command).parameters.values() if p.kind is not p.VAR_KEYWORD]
        added = [_parameter(field, is_for_dna) for field in fields.values()]
        added = [parameter for parameter in added if only is None or parameter.name in only]
        command.__signature__ = inspect.Signature(own + added)  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in own + added}
        return command

    return decorate


def _parameter(field: Any, is_for_dna: bool) -> inspect.Parameter:
    said = field.metadata["declared"]
    said = said._replace(**_FOR_DNA.get(field.name, {})) if is_for_dna else said
    if said.implied:
        _IMPLIED[flag_of(field.name)] = said.implied
    declared = option(
        said.panel, said.text, flag_of(field.name), metavar=said.metavar or None, default=said.shown or True
    )
    kind = str | None if field.name == "memory" else field.type
    annotation = Annotated[kind, declared]  # type: ignore[valid-type]
    return inspect.Parameter(field.name, inspect.Parameter.KEYWORD_ONLY, default=field.default, annotation=annotation)


class _GroupedCommand(TyperCommand):
    """Plain help in sections. typer's own sections need rich, whose import would double the time of `--help`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Give a flag whose number may be left out its implied one, which typer cannot do."""
        completed = [
            f"{word}={_IMPLIED[word]}" if word in _IMPLIED and not _NUMBER.fullmatch(following) else word
            for word, following in zip(args, [*args[1:], ""])
        ]
        return super().parse_args(ctx, completed)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {name: [] for name in ("Arguments", "Most used", *PANELS)}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                panel = (
                    "Arguments"
                    if parameter.param_type_name == "argument"
                    else getattr(parameter, "rich_help_panel", None)
                )
                panel = "Most used" if parameter.name in _MOST_USED and panel != "Arguments" else panel
                sections.setdefault(panel if isinstance(panel, str) else "Help", []).append(record)
        _write_sections(formatter, sections)


class _GroupedCommands(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for name, command in self.commands.items():
            line = name.ljust(8), command.get_short_help_str(formatter.width - 14)
            sections.setdefault(getattr(command, "rich_help_panel", None) or "Commands", []).append(line)
        _write_sections(formatter, sections)


def _write_sections(formatter: Any, sections: dict[str, list[tuple[str, str]]]) -> None:
    for title, records in sections.items():
        if records:
            with formatter.section(title):
                formatter.write_dl(records)


def _epilog(example: str) -> str:
    return f"\b\nExample:\n  {example}"


def new_app(purpose: str, example: str) -> typer.Typer:
    settings = {"help_option_names": ["-h", "--help"], "max_content_width": 120}
    return typer.Typer(
        cls=_GroupedCommands,
        help=purpose,
        epilog=_epilog(example),
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings=settings,
    )


def add_command(
    app: typer.Typer, command: Callable[..., None], name: str, example: str, group: str = "Commands"
) -> None:
    @functools.wraps(command)
    def with_console(**arguments: Any) -> None:
        with console(arguments.get("quiet", False), arguments.get("verbose", False)):
            try:
                command(**arguments)
            except BrokenPipeError:
                raise typer.Exit(141) from None

    app.command(name, cls=_GroupedCommand, epilog=_epilog(example), rich_help_panel=group)(with_console)
