"""LASTZ's command line. An option that is not listed here is refused by name."""

import re
from dataclasses import dataclass, field

from gpulsh.errors import UsageError, require
from gpulsh.options.inputs import STRANDS

_ALIASES = {
    "K": "hspthresh", "L": "gappedthresh", "X": "xdrop", "Y": "ydrop", "H": "inner", "M": "masking", "Z": "step",
    "Q": "scores", "O": "gap_open", "E": "gap_extend", "hspthreshold": "hspthresh", "gappedthreshold": "gappedthresh",
    "hsp_threshold": "hspthresh", "gapped_threshold": "gappedthresh", "x_drop": "xdrop", "y_drop": "ydrop",
    "score": "scores", "nogapped": "ungapped", "notrans": "notransition", "W": "word", "out": "output",
    "allocate:traceback": "traceback", "m": "traceback",
}  # fmt: skip
_NUMBERS = ("hspthresh", "gappedthresh", "xdrop", "ydrop", "inner", "masking", "step", "gap_open", "gap_extend",
            "queryhspbest", "matchcount", "num_gpu", "num_threads")  # fmt: skip
_SHARES = ("identity", "continuity", "coverage")
_SWITCHES: dict[str, tuple[str, object]] = {
    "gapped": ("gapped", True), "ungapped": ("gapped", False), "entropy": ("entropy", True),
    "noentropy": ("entropy", False), "transition": ("transitions", 1), "notransition": ("transitions", 0),
    "gfextend": ("gfextend", True), "nogfextend": ("gfextend", False), "noytrim": ("ytrim", False),
    "markend": ("markend", True), "both": ("strand", "both"), "plus": ("strand", "plus"), "minus": ("strand", "minus"),
}  # fmt: skip
SEEDS = {"12of19": "1110100110010101111", "14of22": "1110101100110010101111"}
_UNITS = {"": 1, "K": 1000, "M": 1000_000, "G": 1000_000_000}


@dataclass
class Request:
    files: list[str] = field(default_factory=list)
    options: list[str] = field(default_factory=list)  # as typed, for the headers
    numbers: dict[str, int] = field(default_factory=dict)
    shares: dict[str, tuple[float, float]] = field(default_factory=dict)  # the least and the most, in percent
    strand: str = "both"
    scores: str | None = None
    match: tuple[int, int] | None = None
    ambiguous: tuple[int, int] | None = None  # the reward for two N, and the penalty for one
    seed: str | None = None
    transitions: int = 1
    gapped: bool = True
    gfextend: bool = True
    entropy: bool = True
    ytrim: bool = True
    markend: bool = False
    format: str = "lav"
    output: str | None = None

    def take(self, name: str, value: str) -> bool:
        """Returns whether the option is known. A bad value raises ValueError or KeyError."""
        name = _ALIASES.get(name, name)
        if name == "filter":
            name, _, value = value.replace("nmatch", "matchcount").partition(":")
        if name in _SWITCHES and not value:
            setattr(self, *_SWITCHES[name])
        elif name in _NUMBERS:
            self.numbers[name] = _number(value)
            self.gfextend |= name == "xdrop"
        elif name in _SHARES:
            least, _, most = value.replace("%", "").partition("..")
            self.shares[name] = float(least or 0), float(most or 100)
        elif name in ("scores", "format", "output") and value:
            setattr(self, name, value)
        elif name in ("queryhsplimit", "querydepth"):
            flags, _, number = value.rpartition(":")
            self.numbers[name] = _number(number)
            return set(flags.split(",")) == {"keep", "nowarn"}
        else:
            return self._take_special(name, value)
        return True

    def _take_special(self, name: str, value: str) -> bool:
        words = value.split(",")
        if name in ("strand", "B"):
            self.strand = {"2": "both", "0": "plus", "-1": "minus", "+": "plus", "-": "minus"}.get(value, value)
            return self.strand in STRANDS
        if name == "C":
            self.gapped = value == "0"
            return value in ("0", "3")
        if name == "gap":
            self.numbers["gap_open"], self.numbers["gap_extend"] = map(int, ["0", *words][-2:])
        elif name == "match":
            self.match = int(words[0]), int(words[-1])
        elif name == "ambiguous" and words[0].lower() in ("n", "iupac") and len(words) < 4:
            self.ambiguous = int(words[1]) if len(words) == 3 else 0, int(words[-1]) if len(words) > 1 else 0
        elif name == "T":
            self.seed = {"0": self.seed, "1": "12of19", "2": "12of19", "3": "14of22", "4": "14of22"}[value]
            self.transitions = int(value) % 2
        elif name == "word" or (name == "seed" and value.startswith("match")):
            self.seed, self.transitions = "1" * int(value.removeprefix("match")), self.transitions * (name == "seed")
        elif name == "seed" and (value in SEEDS or re.fullmatch("1[01T]*", value)):
            self.seed = value
        elif name == "transition":
            self.transitions = {"0": 0, "1": 1, "2": 2}[value]
        else:
            return name in ("traceback", "nochain")  # we need no such memory, and never chain
        return True

    @property
    def pattern(self) -> str:
        return SEEDS.get(self.seed or "12of19", self.seed or "")


def _number(text: str) -> int:
    match = re.fullmatch(r"(\d+\.?\d*)([KMG]?)", text.upper())
    if not match:
        raise ValueError(text)
    return round(float(match[1]) * _UNITS[match[2]])


def parse_arguments(arguments: list[str]) -> Request:
    request, words = Request(), iter(arguments)
    for word in words:
        if not word.startswith("--") and not re.match(r"[A-Za-z]=", word):
            request.files.append(word)
            continue
        if word in ("--num_gpu", "--num_threads"):
            word += "=" + next(words, "")
        request.options.append(word)
        name, _, value = word.removeprefix("--").partition("=")
        try:
            require(request.take(name, value), f"{word} is not supported")
        except (ValueError, KeyError):
            raise UsageError(f"{word} is not supported") from None
    require(request.gfextend, "--nogfextend is not supported, unless a later --xdrop undoes it")
    require(1 <= len(request.files) <= 2, "give a target file and a query file")
    return request
