"""The lines of a journal's files: each is a JSON object that ends with the CRC-32 of all that comes before."""

import json
import re
import zlib
from codecs import BOM_UTF8
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from splitsim.errors import InputError
from splitsim.sweep.format1 import Format1

FORMAT = 2

Entry = dict[str, Any]
encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode

_SEAL = b',"crc":"%08x"}'
_SEAL_SIZE = len(_SEAL % 0)
_START = re.compile(rb'(?=\{"kind":"(?:run|chunk|result|value|failure|task|end)",)')
_STATED_FORMAT = re.compile(rb'[^\[]{0,60}"format":\s*(\d{1,9})\b')  # a later format may be sealed in another way


class Damage(NamedTuple):
    """A line that failed its check."""

    file: str
    line: int
    checksum: int

    @property
    def name(self) -> str:
        return f"{self.file}:{self.line}:{self.checksum:08x}"


def check_format(found: int, where: Path) -> None:
    if found > FORMAT:
        raise InputError(
            f"{where} has format {found}, and this version of splitsim reads up to format {FORMAT}; upgrade splitsim"
        )


def sealed(entry: Entry) -> bytes:
    body = encode(entry).encode()[:-1]
    return body + _SEAL % zlib.crc32(body) + b"\n"


def _parse(text: bytes, earlier: Format1) -> list[Entry] | None:
    """The entries that `text` completes, or None if it is not one sound entry."""
    body = text[:-_SEAL_SIZE]
    if text.endswith(_SEAL % zlib.crc32(body)):
        return [json.loads(body + b"}")]
    return earlier.read(text)


def read(path: Path, damaged: Callable[[Damage], object]) -> Iterator[Entry]:
    """The file's sound entries, among them those that a damaged line has swallowed.

    A last line without its end is no damage: a run is writing it, or was stopped there.
    """
    earlier, previous = Format1(), b""
    with path.open("rb") as lines:
        for number, line in enumerate(lines, 1):
            # A file's first two lines are the same.
            if not (text := line.removeprefix(BOM_UTF8).strip()) or text == previous:
                continue
            previous = text
            if stated := _STATED_FORMAT.match(text):
                check_format(int(stated[1]), path)
            if (entries := _parse(text, earlier)) is not None:
                yield from entries
                continue
            if line.endswith(b"\n") or b"\0" in line:
                damaged(Damage(path.name, number, zlib.crc32(text)))
            for part in _START.split(text):
                yield from _parse(part[: part.rfind(b"}") + 1], earlier) or ()
    yield from earlier.flush()
