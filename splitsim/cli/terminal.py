"""Prints lines and tables. Users' text is never read as markup."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Column, Table


def console() -> Console:
    """Off a terminal nothing is folded, so that a log or a pipe gets whole rows."""
    options = {"markup": False, "highlight": False, "emoji": False, "force_jupyter": False}
    return Console(**options) if Console(force_jupyter=False).is_terminal else Console(width=1000, **options)  # type: ignore[arg-type]


def say(text: str) -> None:
    console().print(text, soft_wrap=True)


def show_table(header: Sequence[str], rows: Iterable[Sequence[str]], text: Iterable[str]) -> None:
    """The columns named in `text` are set left, and numbers right."""
    columns = (Column(name, justify="left" if name in text else "right", overflow="fold") for name in header)
    table = Table(*columns, box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for row in rows:
        table.add_row(*row)
    console().print(table)
