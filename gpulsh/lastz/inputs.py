"""A file with LASTZ's actions, such as `genome.2bit/chr1[1..5000][unmask]`, as records for the corpus."""

import itertools
import os
import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from gpulsh.errors import GpulshError, UsageError, require
from gpulsh.lastz.arguments import number_of
from gpulsh.runtime.reading import decode, read_text
from gpulsh.sequence import reader
from gpulsh.sequence.alphabet import DNA_WITH_X
from gpulsh.sequence.corpus import Corpus
from gpulsh.sequence.records import Event, Header
from gpulsh.sequence.regions import Skip
from gpulsh.sequence.side import append_letters, encode_side, new_buffer

_NUMBER = r"\d+(?:\.\d+)?[KkMm]?"
_RANGE = re.compile(rf"({_NUMBER})?(\.\.|#|\^)({_NUMBER})?(?:\+(\d+\.?\d*)%)?")
_OLD_RANGE = re.compile(r"(?<![^,])(\d*),(\d+)(?![^,])")
_SUFFIX = re.compile(r"\.(nib|2bit|hsx|fasta|fa)$")
_NO_END = 1 << 62


class _Mask(NamedTuple):
    intervals: list[tuple[int, int]]
    change: Callable[[bytes], bytes]


class Record(NamedTuple):
    number: int  # in its file, from 0
    title: str
    qualities: bytes | None


class Input:
    record: str | None = None
    start = 0
    end: int | None = None
    is_end_loose = False  # it may lie beyond the sequence
    multiple = False
    unmask = False
    nameparse = "core"
    nickname: str | None = None
    joins_names = False
    subset: list[str] | None = None
    subsample = 0, 1  # every n-th record, from the k-th on

    def __init__(self, text: str, more_actions: Iterable[str] = ()) -> None:
        parts = re.fullmatch(r"(?:([^/:\[]+)::)?(.*?)((?:\[[^\[\]]*\])*)", text, re.DOTALL)
        assert parts
        self.nickname, typed, actions = parts.groups()
        self.path = typed or "-"
        self.label = "(stdin)" if self.path == "-" else typed  # as it was typed, without the actions
        self.masks: list[_Mask] = []
        self.records: list[Record] = []  # those that were read
        path, slash, record = typed.rpartition(".2bit/")
        if slash and not os.path.exists(typed):
            self.path = path + ".2bit"
            self.record = record
        for listed in [*more_actions, actions[1:-1].replace("][", ",")]:
            for action in filter(None, _OLD_RANGE.sub(r"\1..\2", listed).split(",")):
                self._take(action)

    def _take(self, action: str) -> None:
        name, _, value = ("subset=" + action[1:] if action.startswith("@") else action).partition("=")
        try:
            if found := _RANGE.fullmatch(action):
                self._take_range(found)
            else:
                _ACTIONS[name](self, value)
        except (ValueError, KeyError):
            raise UsageError(f"the action [{action}] is not supported") from None

    def _take_range(self, found: re.Match[str]) -> None:
        first, last = (number_of(text) if text else None for text in (found[1], found[3]))
        if found[2] != "..":
            if first is None or last is None:
                raise ValueError(found[0])
            first = max(1, first - last // 2) if found[2] == "^" else first
            last += first - 1
        if found[4] and first and last:
            more = round((last + 1 - first) * float(found[4]) / 100)
            first = max(1, first - more)
            last += more
        self.start = 0 if first is None else first - 1
        self.end = last
        self.is_end_loose = bool(found[4]) or found[2] == "^"
        is_forward = 0 <= self.start < (_NO_END if last is None else last)
        require(is_forward, f"{self.label}[{found[0]}]: a range counts from 1, and runs forward")

    def _short_name(self, header: Header) -> str:
        if self.nameparse.startswith("tag:"):
            found = re.search(re.escape(self.nameparse[4:]) + r"(\w*)", _title_of(header))
            if not found:
                raise GpulshError(f"{self.label}: {_title_of(header)} has no {self.nameparse[4:]}")
            return found[1]
        ends = {"core": r"[|:]", "darkspace": r"\s", "alphanum": r"\W"}[self.nameparse]
        return _SUFFIX.sub("", re.split(ends, header.name)[0] or header.name)

    def _name(self, header: Header) -> str:
        name = self.nickname or (_title_of(header) if self.nameparse == "full" else self._short_name(header))
        return re.sub(r"\s", "_", name) if self.joins_names else name

    def _chosen(self) -> Iterator[tuple[int, Header, Iterable[bytes]]]:
        """A subset comes in the order of its names."""
        first, step = self.subsample
        records = itertools.islice(_records(reader.read(self.path, only=self.record)), first, None, step)
        if self.subset is None:
            yield from records
            return
        wanted = set(self.subset)
        found = {}
        for number, header, letters in records:
            for name in wanted & {header.name, self._name(header)}:
                found[name] = number, header, list(letters)
        for name in self.subset:
            if name not in found:
                raise GpulshError(f"{self.label}: has no sequence {name}, which its subset names")
            yield found[name]

    def _changed(self, letters: bytes, position: int) -> bytes:
        changed = bytearray(letters.upper() if self.unmask else letters)
        for mask in self.masks:
            for start, end in mask.intervals:
                if start < position + len(changed) and end > position:
                    part = slice(max(start - position, 0), end - position)
                    changed[part] = mask.change(bytes(changed[part]))
        return bytes(changed)

    def events(self) -> Iterator[Event | Skip]:
        for number, header, parts in self._chosen():
            self.records.append(Record(header.number or number, _title_of(header), header.qualities))
            yield Header(self._name(header), header.place)
            position = 0
            for letters in parts:
                start, end = (min(max(edge - position, 0), len(letters)) for edge in (self.start, self.end or _NO_END))
                yield Skip(start)
                yield self._changed(letters[start:end], position + start)
                yield Skip(len(letters) - end)
                position += len(letters)
            needed = self.end if self.end and not self.is_end_loose else self.start + bool(self.start)
            if needed > position:
                raise GpulshError(f"{self.label}: the range ends beyond the {position} bases of {_title_of(header)}")

    def end_in(self, length: int) -> int:
        """Return the end of the range in a record of this length."""
        return min(self.end or length, length)


def _title_of(header: Header) -> str:
    return header.name if header.title is None else header.marker + decode(header.title).rstrip()


def _records(events: Iterator[Event]) -> Iterator[tuple[int, Header, Iterable[bytes]]]:
    numbers = itertools.count()
    current = -1

    def number_of_record(event: Event) -> int:
        nonlocal current
        current = next(numbers) if isinstance(event, Header) else current
        return current

    for number, group in itertools.groupby(events, number_of_record):
        header = next(group)
        assert isinstance(header, Header)
        yield number, header, (letters for letters in group if isinstance(letters, bytes))  # noqa: B031


def _words_of(path: str) -> Iterator[tuple[int, list[str]]]:
    """Give the words of each line that has some, with its number."""
    lines = enumerate((line.partition("#")[0].split() for line in read_text(path).splitlines()), 1)
    return ((number, words) for number, words in lines if words)


def _masks(change: Callable[[bytes], bytes]) -> Callable[[Input, str], None]:
    def take(given: Input, value: str) -> None:
        path = value.removeprefix("keep:")
        intervals = []
        for number, words in _words_of(path):
            if len(words) < 2 or not (words[0] + words[1]).isdigit() or not 0 < int(words[0]) <= int(words[1]):
                raise GpulshError(f"{path}, line {number}: expected the first and the last position of an interval")
            intervals.append((int(words[0]) - 1, int(words[1])))
        if path != value:
            starts = [*sorted(start for start, _ in intervals), _NO_END]
            ends = [0, *sorted(end for _, end in intervals)]
            intervals = [(end, start) for end, start in zip(ends, starts) if end < start]
        given.masks.append(_Mask(intervals, change))

    return take


def _sets(**settings: object) -> Callable[[Input, str], None]:
    return lambda given, value: vars(given).update({"": settings}[value])


def _nameparse(given: Input, value: str) -> None:
    if value not in ("full", "darkspace", "alphanum") and not value.startswith("tag:"):
        raise ValueError(value)
    given.nameparse = value


def _subsample(given: Input, value: str) -> None:
    place, step = map(int, value.split("/"))
    if not 1 <= place <= step:
        raise ValueError(value)
    given.subsample = place - 1, step


_ACTIONS: dict[str, Callable[[Input, str], None]] = {
    "multiple": _sets(multiple=True),
    "multi": _sets(multiple=True),
    "unmask": _sets(unmask=True),
    "fullnames": _sets(nameparse="full"),
    "fullname": _sets(nameparse="full"),
    "namejoin": _sets(joins_names=True),
    "nameparse": _nameparse,
    "nickname": lambda given, value: setattr(given, "nickname", value),
    "subset": lambda given, path: setattr(given, "subset", [words[0] for _, words in _words_of(path)]),
    "subsample": _subsample,
    "softmask": _masks(bytes.lower),
    "soft": _masks(bytes.lower),
    "nmask": _masks(lambda letters: b"N" * len(letters)),
    "xmask": _masks(lambda letters: b"X" * len(letters)),
}


def load_corpus(target: Input, query: Input, strand: str, memory: int) -> Corpus:
    """With `--self`, the two are one."""
    buffer = new_buffer()
    sides = []
    for given in dict.fromkeys((target, query)):
        letters = append_letters(buffer, given.events(), given.label, memory, duplicates="allow")
        sides.append(encode_side(letters, DNA_WITH_X))
    if len(sides[0].names) > 1 and not target.multiple:
        raise GpulshError(f"{target.label}: has more than one sequence; add the action [multiple]")
    return Corpus.of(buffer, sides[0], sides[-1], strand)
