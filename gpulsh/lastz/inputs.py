"""A file with LASTZ's actions, such as `genome.2bit/chr1[1..5000][unmask]`, as records for the corpus."""

import itertools
import math
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from gpulsh.errors import GpulshError, require
from gpulsh.runtime.reading import decode
from gpulsh.sequence import reader
from gpulsh.sequence.alphabet import DNA
from gpulsh.sequence.corpus import Corpus
from gpulsh.sequence.records import Event, Header
from gpulsh.sequence.regions import Skip
from gpulsh.sequence.side import append_letters, encode_side, new_buffer

_RANGE = re.compile(r"(\d+)?(?:\.\.|,)(\d+)?(?=,|$)")
_SUFFIX = re.compile(r"\.(nib|2bit|hsx|fasta|fa)$")


@dataclass
class Input:
    path: str
    record: str | None = None
    start: int = 0
    end: int | None = None
    multiple: bool = False
    unmask: bool = False
    nameparse: str = "core"
    titles: list[str] = field(default_factory=list)  # of the records that were read
    label: str = ""  # as it was typed, without the actions

    @classmethod
    def parse(cls, text: str, **defaults: Any) -> "Input":
        parts = re.fullmatch(r"(.*?)((?:\[[^\[\]]*\])*)", text, re.DOTALL)
        assert parts
        path, slash, record = parts[1].rpartition(".2bit/")
        chosen = (
            cls(path + ".2bit", record, **defaults)
            if slash and not os.path.exists(parts[1])
            else cls(parts[1] or "-", **defaults)
        )
        chosen.label, actions = parts[1], parts[2][1:-1].replace("][", ",")
        while actions:
            if found := _RANGE.match(actions):
                chosen.start, chosen.end = int(found[1] or 1) - 1, int(found[2]) if found[2] else None
                require(
                    0 <= chosen.start < (chosen.end or math.inf), f"{text}: a range counts from 1, and runs forward"
                )
                actions = actions[found.end() + 1 :]
                continue
            action, _, actions = actions.partition(",")
            if action in ("multiple", "multi"):
                chosen.multiple = True
            elif action == "unmask":
                chosen.unmask = True
            else:
                require(
                    action in ("nameparse=darkspace", "nameparse=full", "fullnames"),
                    f"the action [{action}] is not supported",
                )
                chosen.nameparse = "darkspace" if "darkspace" in action else "full"
        return chosen

    def _name(self, header: Header) -> str:
        title = header.name if header.title is None else (">" + decode(header.title).rstrip())
        self.titles.append(title)
        if self.nameparse == "full":
            return title
        name = header.name if self.nameparse == "darkspace" else re.split(r"[|:]", header.name)[0] or header.name
        return _SUFFIX.sub("", name)

    def events(self) -> Iterator[Event | Skip]:
        position, wanted = 0, False
        for event in itertools.chain(reader.read(self.path, only=self.record), [Header("", "")]):
            if isinstance(event, Header):
                if wanted and (self.end or self.start + bool(self.start)) > position:
                    raise GpulshError(f"{self.label}: the range ends beyond the {position} bases of {self.titles[-1]}")
                position, wanted = 0, bool(event.place)
                if wanted:
                    yield event._replace(name=self._name(event))
            else:
                start, end = (min(max(edge - position, 0), len(event)) for edge in (self.start, self.end or 1 << 62))
                yield from (
                    Skip(start),
                    event[start:end].upper() if self.unmask else event[start:end],
                    Skip(len(event) - end),
                )
                position += len(event)


def load_corpus(target: Input, query: Input, strand: str, memory: int) -> Corpus:
    buffer = new_buffer()
    sides = [
        encode_side(append_letters(buffer, side.events(), side.label, memory, duplicates="allow"), DNA)
        for side in (target, query)
    ]
    if len(sides[0].names) > 1 and not target.multiple:
        raise GpulshError(f"{target.label}: has more than one sequence; add the action [multiple]")
    return Corpus.of(buffer, sides[0], sides[1], strand)
