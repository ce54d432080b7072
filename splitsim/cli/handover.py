"""What the holder of a folder's lock tells the stages, and what they tell it. The plan itself is in the journal."""

from pathlib import Path
from typing import Self

from splitsim.cli.rules import HANDOVER
from splitsim.fields import Record
from splitsim.sweep.options import Options

_ERRORS = Path("journal", "errors.txt")


class Handover(Record):
    options: Options
    slugs: tuple[str, ...]
    """The file stems of the folder's experiments."""
    verdict_follows: bool
    """Whether something later fails the run if a cell is incomplete. If not, the sweep stage does."""

    def write(self, folder: Path) -> None:
        (folder / _ERRORS).unlink(missing_ok=True)
        (folder / HANDOVER).write_text(self.model_dump_json(), encoding="utf-8")

    @classmethod
    def read(cls, folder: Path) -> Self:
        return cls.model_validate_json((folder / HANDOVER).read_bytes())


def note_error(folder: Path, message: str) -> None:
    with (folder / _ERRORS).open("a", encoding="utf-8", errors="backslashreplace") as file:
        print(message, file=file)


def noted_errors(folder: Path) -> str:
    return (folder / _ERRORS).read_text(encoding="utf-8").strip() if (folder / _ERRORS).exists() else ""
