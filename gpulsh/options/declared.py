"""How an option is declared: as a field of a frozen dataclass, with its help and its range.

The command line, the Python keywords and a batch's manifest all take their options from those fields.
"""

import math
import numbers
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, Self

from gpulsh.errors import require

INPUT = "Input"
METHOD = "Method"
SENSITIVITY = "Sensitivity"
PAPER = "Windows and projections"
SCORES = "Scores and significance"
CHAINS = "Chains"
MASKING = "Masking"
OUTPUT = "Output"
CLUSTER = "Jobs"
MACHINE = "Machine"
PANELS = INPUT, METHOD, SENSITIVITY, PAPER, SCORES, CHAINS, MASKING, OUTPUT, CLUSTER, MACHINE  # the sections of --help


class Declaration(NamedTuple):
    panel: str
    metavar: str
    text: str
    shown: str | None  # describes a default that is worked out later
    bounds: tuple[float, float] | None
    choices: tuple[str, ...]
    implied: str | None  # the value of a flag that stands without its number


def declare(
    default: Any,
    panel: str,
    metavar: str,
    text: str,
    *,
    shown: str | None = None,
    bounds: tuple[float, float] | None = None,
    choices: tuple[str, ...] = (),
    implied: str | None = None,
) -> Any:
    declaration = Declaration(panel, metavar or "|".join(choices), text, shown, bounds, choices, implied)
    return field(default=default, metadata={"declared": declaration})


def flag_of(name: str) -> str:
    return ("-" if len(name) == 1 else "--") + name.replace("_", "-")


def check_choice(option: str, value: str, choices: tuple[str, ...]) -> None:
    require(value in choices, f"{option} takes {', '.join(choices[:-1])} or {choices[-1]}, not '{value}'")


def check_range(option: str, value: Any, least: float, most: float = math.inf) -> None:
    """An integer `least` asks for a whole number. None always passes."""
    whole = isinstance(least, int)
    kind = "a whole number" if whole else "a number"
    bounds = f"of at least {least:g}" if most == math.inf else f"from {least:g} to {most:{',' if whole else 'g'}}"
    fits = isinstance(value, numbers.Integral if whole else numbers.Real) and least <= value <= most  # type: ignore[operator]
    require(value is None or (fits and value != math.inf), f"{option} takes {kind} {bounds}, not {value}")


@dataclass(frozen=True)
class Options:
    def __post_init__(self) -> None:
        for option in fields(self):
            declaration = option.metadata["declared"]
            value = getattr(self, option.name)
            if declaration.bounds:
                check_range(flag_of(option.name), value, *declaration.bounds)
            if declaration.choices and value is not None:
                check_choice(flag_of(option.name), value, declaration.choices)

    @classmethod
    def taken_from(cls, chosen: dict[str, Any]) -> Self:
        """Take this class's options out of `chosen`."""
        return cls(**{option.name: chosen.pop(option.name) for option in fields(cls) if option.name in chosen})
