"""Reads names however they are spelt, and guesses what an unknown one was meant to be."""

import re
from collections.abc import Iterable, Sequence
from difflib import SequenceMatcher

from splitsim.errors import InputError
from splitsim.fields.values import scalar, shown

_LIKENESS = 0.65  # the share of its letters that a slip leaves in place


def folded(name: str) -> str:
    """Names that differ only in case, hyphens, underscores and spaces are the same."""
    return re.sub(r"[-_ ]", "", name.lower())


def misspelt(name: object, allowed: Iterable[str]) -> list[str]:
    """The name, if any, of which this is a slip of the keyboard. Of a dotted path only the last part counts.

    A slip seldom changes the first letter or adds a digit, and other symbols do: eta is not theta, nor sigma0 sigma.
    """
    typed = folded(str(name)[-200:].rpartition(".")[2])

    def likeness(option: str) -> float:
        spelt = folded(option.rpartition(".")[2])
        related = typed[:1] == spelt[:1] and typed.removeprefix(spelt) != "0"
        return SequenceMatcher(None, typed, spelt).ratio() if related else 0.0

    best = max(allowed, key=likeness, default=None)
    return [best] if best is not None and likeness(best) >= _LIKENESS else []


def unknown(what: str, name: object, allowed: Iterable[str], meant: Sequence[str] | None = None) -> InputError:
    allowed = list(allowed)
    meant = misspelt(name, allowed) if meant is None else meant
    hint = f" (did you mean {' or '.join(map(repr, meant))}?)" if meant else ""
    return InputError(f"unknown {what} {shown(name)}{hint}; allowed: {', '.join(allowed)}")


def choose(what: str, name: object, allowed: Iterable[str]) -> str:
    """The allowed name that `name` spells."""
    if type(name) is str and name in (allowed := list(allowed)):
        return name
    spellings = {folded(option): option for option in allowed}
    if isinstance(name := scalar(name), str) and (found := spellings.get(folded(name))):
        return found
    raise unknown(what, name, spellings.values())
