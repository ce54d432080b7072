"""The folder that keeps machine code between processes. Whatever goes wrong with it, an entry is merely missing."""

import hashlib
import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path

VARIABLE = "SPLITSIM_CACHE"
"""The environment variable that names another place for the folder, or is `off`."""

MAX_BYTES = 2**28

_OURS = re.compile(r"[0-9a-f]{64}(\.[0-9a-f]{16})?")  # an entry, or one still being written
_SEAL_BYTES = hashlib.sha256().digest_size


def location() -> Path | None:
    chosen = os.environ.get(VARIABLE, "")
    if chosen.lower() == "off" or os.name != "posix":
        return None
    if chosen:
        return Path(os.path.expanduser(chosen), "kernels")  # noqa: PTH111  (Path's own raises if there is no home)
    homes = Path(os.environ.get("XDG_CACHE_HOME", "")), Path(os.path.expanduser("~/.cache"))  # noqa: PTH111
    return next((home / "splitsim" / "kernels" for home in homes if home.is_absolute()), None)


def read(key: str) -> bytes | None:
    with suppress(OSError), _folder() as folder, open(key, "rb", opener=partial(_open, folder)) as file:
        if _is_private(file.fileno()):
            seal, content = file.read(_SEAL_BYTES), file.read()
            if seal == _seal(key, content):
                with suppress(OSError):
                    os.utime(file.fileno())
                return content
    return None


def write(key: str, content: bytes) -> None:
    """It needs no lock and no sync: a rename shows the whole file or none, and the seal exposes any other outcome."""
    draft = f"{key}.{os.urandom(8).hex()}"
    with suppress(OSError), _folder() as folder:
        _make_room(folder, _SEAL_BYTES + len(content))
        try:
            with open(draft, "xb", opener=partial(_open, folder)) as file:
                file.write(_seal(key, content) + content)
            os.replace(draft, key, src_dir_fd=folder, dst_dir_fd=folder)
        except BaseException:
            with suppress(OSError):
                os.unlink(draft, dir_fd=folder)
            raise


def _seal(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def _open(folder: int, name: str, flags: int) -> int:
    return os.open(name, flags | os.O_NOFOLLOW, 0o600, dir_fd=folder)


def _is_private(descriptor: int) -> bool:
    status = os.fstat(descriptor)
    return status.st_uid == os.geteuid() and not status.st_mode & 0o077


@contextmanager
def _folder() -> Iterator[int]:
    """The folder's descriptor, so that nobody can put another in its place once it is checked."""
    path = location()
    if path is None:
        raise FileNotFoundError
    path.mkdir(0o700, parents=True, exist_ok=True)
    folder = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
    try:
        if not _is_private(folder):
            _complain(path)
            raise PermissionError
        yield folder
    finally:
        os.close(folder)


@cache
def _complain(path: Path) -> None:
    logging.getLogger("splitsim").warning(
        f"splitsim keeps no compiled code in {path}, which must be yours alone (mode 700). "
        f"Delete it, or set {VARIABLE} to another folder or to off."
    )


def _make_room(folder: int, size: int) -> None:
    """Delete the entries that have gone unused for longest. Other processes may be doing the same."""
    entries = []
    for name in filter(_OURS.fullmatch, os.listdir(folder)):
        with suppress(OSError):
            status = os.stat(name, dir_fd=folder)
            entries.append((status.st_mtime, status.st_size, name))
    for _, taken, name in sorted(entries, reverse=True):
        size += taken
        if size > MAX_BYTES:
            with suppress(OSError):
                os.unlink(name, dir_fd=folder)
