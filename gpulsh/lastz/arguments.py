"""LASTZ's command line. An option that is not in `_OPTIONS` is refused by name."""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

from gpulsh.errors import UsageError, require

SEEDS = {"12of19": "1110100110010101111", "14of22": "1110101100110010101111"}
_UNITS = {"": 1, "K": 1000, "M": 1000_000, "G": 1000_000_000}
_STRANDS = {"both": "both", "plus": "plus", "minus": "minus", "2": "both", "0": "plus", "-1": "minus"}
_STRANDS |= {"+": "plus", "-": "minus"}


class QueryLimit(NamedTuple):
    most: float
    keeps: bool  # what was found up to the limit, or else nothing of a query that passes it
    warns: bool


class Request:
    """What a command line asks for."""

    strand = "both"
    scores: str | None = None
    match: tuple[int, int] | None = None
    ambiguous: tuple[int, int] | None = None  # the reward for two N, and the penalty for one
    seed: str | None = None
    transitions = 1
    gfextend = True
    entropy = True
    chain = False
    gapped = True
    ytrim = True
    is_self = False
    mirror = True
    trivial = True
    queryhsplimit: QueryLimit | None = None
    querydepth: QueryLimit | None = None
    segments: str | None = None
    format = "lav"
    output: str | None = None
    rdotplot: str | None = None
    markend = False

    def __init__(self) -> None:
        self.files: list[str] = []
        self.options: list[str] = []  # as typed, for the headers
        self.actions: dict[str, list[str]] = {"target": [], "query": []}
        self.numbers: dict[str, int] = {}
        self.shares: dict[str, tuple[float, float]] = {}  # the least and the most, in percent

    @property
    def pattern(self) -> str:
        return SEEDS.get(self.seed or "12of19", self.seed or "")


# Takes the text after the "=". A bad one raises ValueError or KeyError.
Handler = Callable[[Request, str], None]


def number_of(text: str) -> int:
    match = re.fullmatch(r"(\d+\.?\d*)([KMG]?)", text.upper())
    if not match:
        raise ValueError(text)
    return round(float(match[1]) * _UNITS[match[2]])


def _sets(**settings: object) -> Handler:
    """For an option without a value."""
    return _chooses({"": settings})


def _chooses(choices: Mapping[str, Mapping[str, object]]) -> Handler:
    return lambda request, value: vars(request).update(choices[value])


def _text(name: str) -> Handler:
    def take(request: Request, value: str) -> None:
        if not value:
            raise ValueError(name)
        setattr(request, name, value)

    return take


def _number(name: str, if_bare: str = "") -> Handler:
    return lambda request, value: request.numbers.update({name: number_of(value or if_bare)})


def _share(name: str) -> Handler:
    def take(request: Request, value: str) -> None:
        least, _, most = value.replace("%", "").partition("..")
        request.shares[name] = float(least or 0), float(most or 100)

    return take


def _most(name: str) -> Handler:
    """For a filter such as `ngap:0..3`."""
    return lambda request, value: _number(name)(request, value.removeprefix("0").removeprefix(".."))


def _limit(name: str, parse: Callable[[str], float]) -> Handler:
    def take(request: Request, value: str) -> None:
        words, _, most = value.rpartition(":")
        flags = set(filter(None, words.split(",")))
        if not flags <= {"keep", "nowarn", "warn", "discard"}:
            raise ValueError(value)
        setattr(request, name, QueryLimit(parse(most), "keep" in flags, "nowarn" not in flags))

    return take


def _action(role: str) -> Handler:
    return lambda request, value: request.actions[role].append(value)


def _no_effect(_request: Request, _value: str) -> None:
    """For what only sizes LASTZ's tables."""


def _filter(request: Request, value: str) -> None:
    name, _, bounds = value.partition(":")
    _FILTERS[name](request, bounds)


def _xdrop(request: Request, value: str) -> None:
    request.numbers["xdrop"] = number_of(value)
    request.numbers.pop("exact", None)
    request.gfextend = True


def _gap(request: Request, value: str) -> None:
    request.numbers["gap_open"], request.numbers["gap_extend"] = map(int, ["0", *value.split(",")][-2:])


def _match(request: Request, value: str) -> None:
    words = value.split(",")
    request.match = int(words[0]), int(words[-1])


def _ambiguous(request: Request, value: str) -> None:
    kind, *numbers = value.split(",")
    if kind.lower() not in ("n", "iupac") or len(numbers) > 2:
        raise ValueError(value)
    reward, penalty = [0, 0, *map(int, numbers)][-2:]
    request.ambiguous = reward, penalty


def _chain(request: Request, value: str) -> None:
    request.chain = True
    if value:
        request.numbers["chain_diagonal"], request.numbers["chain_antidiagonal"] = map(number_of, value.split(","))


def _exact_words(request: Request, value: str) -> None:
    request.seed = "1" * int(value)
    request.transitions = 0


def _seed(request: Request, value: str) -> None:
    pattern = re.sub(r"^match(\d+)$", lambda found: "1" * int(found[1]), value)
    pattern = re.sub(r"^half(\d+)$", lambda found: "T" * int(found[1]), pattern)
    if pattern not in SEEDS and not re.fullmatch("[1T][01T]*", pattern):
        raise ValueError(value)
    request.seed = pattern


def _switch_format(name: str) -> Handler:
    """`--maf` is `--format=maf`, and `--general=name1` is `--format=general:name1`."""
    return lambda request, value: setattr(request, "format", f"{name}:{value}" if value else name)


_SHORT_FORMATS = "lav axt axt+ maf maf+ maf- sam sam- softsam softsam- cigar general general-"
_NUMBERS = "hspthresh gappedthresh ydrop inner masking step gap_open gap_extend queryhspbest exact num_gpu num_threads"
_FILTERS: dict[str, Handler] = {
    "identity": _share("identity"),
    "continuity": _share("continuity"),
    "coverage": _share("coverage"),
    "matchcount": _number("matchcount"),
    "nmatch": _number("matchcount"),
    "nmismatch": _most("nmismatch"),
    "ngap": _most("ngap"),
    "cgap": _most("cgap"),
}
_OPTIONS: dict[str, Handler] = {
    **{name: _number(name) for name in _NUMBERS.split()},
    **{name: _switch_format(name) for name in _SHORT_FORMATS.split()},
    **{name: _FILTERS[name] for name in ("identity", "continuity", "coverage", "matchcount")},
    **{name: _text(name) for name in ("scores", "format", "output", "segments")},
    **{name: _sets(strand=name) for name in ("both", "plus", "minus")},
    **{name: _no_effect for name in ("traceback", "allocate:target", "allocate:query", "word")},
    **{name: _sets() for name in ("nofilter", "notwins", "recoverseeds", "norecoverseeds", "nocensus")},
    "action:target": _action("target"),
    "action:query": _action("query"),
    "ambiguous": _ambiguous,
    "chain": _chain,
    "nochain": _sets(chain=False),
    "entropy": _sets(entropy=True),
    "noentropy": _sets(entropy=False),
    "filter": _filter,
    "gap": _gap,
    "gapped": _sets(gapped=True),
    "nogapped": _sets(gapped=False),
    "gfextend": _sets(gfextend=True),
    "nogfextend": _sets(gfextend=False),
    "markend": _sets(markend=True),
    "match": _match,
    "nomirror": _sets(mirror=False),
    "notrivial": _sets(trivial=False),
    "noytrim": _sets(ytrim=False),
    "progress": _number("progress", if_bare="1"),
    "querydepth": _limit("querydepth", float),
    "queryhsplimit": _limit("queryhsplimit", number_of),
    "rdotplot": lambda request, value: setattr(request, *(("rdotplot", value) if value else ("format", "rdotplot"))),
    "seed": _seed,
    "self": _sets(is_self=True),
    "strand": _chooses({word: {"strand": strand} for word, strand in _STRANDS.items()}),
    "transition": _chooses({word: {"transitions": int(word or 1)} for word in ("", "0", "1", "2")}),
    "notransition": _sets(transitions=0),
    "xdrop": _xdrop,
    "C": _chooses({str(n): {"chain": n in (1, 2), "gapped": n in (0, 2)} for n in range(4)}),
    "G": _number("chain_diagonal"),
    "R": _number("chain_antidiagonal"),
    "P": _chooses({"0": {"entropy": False}, "1": {"entropy": True}}),
    "T": _chooses(
        {"0": {"transitions": 0}}
        | {str(n): {"seed": "12of19" if n < 3 else "14of22", "transitions": n % 2} for n in range(1, 5)}
    ),
    "W": _exact_words,
}
_OTHER_NAMES = {
    "hspthresh": "K hspthreshold hsp_threshold",
    "gappedthresh": "L gappedthreshold gapped_threshold",
    "xdrop": "X x_drop",
    "ydrop": "Y y_drop",
    "inner": "H",
    "masking": "M",
    "step": "Z",
    "strand": "B",
    "scores": "Q score",
    "gap_open": "O",
    "gap_extend": "E",
    "nogapped": "ungapped",
    "notransition": "notrans",
    "output": "out",
    "segments": "anchors",
    "progress": "progress+masking",
    "traceback": "m allocate:traceback",
}
_OPTIONS |= {other: _OPTIONS[name] for name, others in _OTHER_NAMES.items() for other in others.split()}


def parse_arguments(arguments: list[str]) -> Request:
    request = Request()
    words = iter(arguments)
    for word in words:
        if not word.startswith("--") and not re.match(r"[A-Za-z]=", word):
            request.files.append(word)
            continue
        if word in ("--num_gpu", "--num_threads"):
            word += "=" + next(words, "")
        request.options.append(word)
        name, _, value = word.removeprefix("--").partition("=")
        try:
            _OPTIONS[name if len(name) == 1 else name.lower()](request, value)
        except (ValueError, KeyError):
            raise UsageError(f"{word} is not supported") from None
    has_hsps = request.gfextend or request.segments or "exact" in request.numbers
    require(has_hsps, "--nogfextend is not supported, unless a later --xdrop undoes it")
    require(request.mirror or request.is_self, "--nomirror needs --self")
    require(1 <= len(request.files) <= 2, "give a target file and a query file")
    return request
