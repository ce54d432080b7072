"""Reads the files that users give, up to a limit."""

from pathlib import Path

from splitsim.errors import InputError


def read_bytes(path: Path, most: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(most + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > most:
        raise InputError(f"{path} is larger than the limit of {most:,} bytes")
    return data
