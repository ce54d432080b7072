"""The results folder: who may write to it, and what in it is ours."""

import errno
import fcntl
import hashlib
import json
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from splitsim.errors import InputError
from splitsim.sweep.journal import FORMAT, Journal, check_format, files
from splitsim.sweep.names import slug

DATASET = "results.zarr"
PAGE = "report.html"
_LOGS = [f"logs/{name}" for name in ("sweep.log", "dataset.log", "page.log", "summary.log", "experiments")]


def _try_lock(file: IO[str], mode: int) -> bool:
    try:
        fcntl.flock(file, mode | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError as error:  # some cluster file systems are mounted without locks
        if error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
            raise
    return True


@contextmanager
def locked(folder: Path, name: str = "run", patience: float = 1.0) -> Iterator[None]:
    """Hold one of the folder's locks. The kernel frees it when its holder dies, however that happens."""
    try:
        (folder / "journal").mkdir(parents=True, exist_ok=True)
        file = (folder / "journal" / f"{name}.lock").open("a")
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None
    with file:
        deadline = time.monotonic() + patience
        while not _try_lock(file, fcntl.LOCK_EX):
            if time.monotonic() > deadline:
                raise InputError(f"{folder} is in use by another run; wait for it, stop it, or use another folder")
            time.sleep(0.05)
        yield


def in_use(folder: Path) -> bool:
    try:
        with (folder / "journal" / "run.lock").open() as file:
            return not _try_lock(file, fcntl.LOCK_SH)
    except OSError:
        return False


def check_dataset_format(store: Path) -> None:
    try:
        found = json.loads((store / ".zattrs").read_bytes())["format_version"]
    except (OSError, ValueError, KeyError, TypeError):
        return  # missing or damaged, and rebuilt either way
    if isinstance(found, int) and found > FORMAT:
        check_format(found, store)


def open_journal(folder: Path) -> Journal:
    check_dataset_format(folder / DATASET)
    return Journal(folder)


def check_unclaimed(journal: Journal, experiments: list[str]) -> None:
    """Refuse to write over files that no run of ours has made."""
    folder = journal.folder
    ours = (folder / "journal" / "run.lock").exists() or files(folder)
    patterns = [] if ours else [DATASET, PAGE, "tables/summary.csv", "journal/*", *_LOGS]
    known = tuple(slug(name) for name in journal.names)
    if journal.run or not ours:  # with the journal's files purged, there is no telling which outputs were ours
        stems = [slug(name) for name in experiments if name not in journal.names]
        patterns += [
            f"{place}/{stem}{end}" for stem in stems for place in ("tables", "figures") for end in (".*", "[-_]*")
        ]
    foreign = [path for pattern in patterns for path in folder.glob(pattern) if not path.name.startswith(known)]
    foreign += [path for name in ("journal", "logs", "tables", "figures") if (path := folder / name).is_file()]
    if foreign:
        raise InputError(
            f"{foreign[0]} is not from this sweep and could be overwritten; move it, or use another folder"
        )


def _fingerprint(folder: Path) -> str:
    """Changes when the journal grows or loses a file, and when any byte of the store does."""
    content = hashlib.sha256(repr([(path.name, path.stat().st_size) for path in files(folder)]).encode())
    for path in sorted((folder / DATASET).rglob("*")):
        if path.is_file() and path.name != ".snakemake_timestamp":
            content.update(str(path.relative_to(folder)).encode() + path.read_bytes())
    return content.hexdigest()


def mark_finished(folder: Path, run: str) -> None:
    """Note that this run's sweep came to its end, and that the store was built from it."""
    for stamp in folder.glob("journal/*.swept"):
        if stamp.stem != run:
            stamp.unlink()
    (folder / "journal" / "finished").write_text(f"{run} {_fingerprint(folder)}")


def finished_run(folder: Path) -> str | None:
    """The name of the last run, if it finished and nothing has been touched since."""
    try:
        run, fingerprint = (folder / "journal" / "finished").read_text().split()
        return run if run.isalnum() and fingerprint == _fingerprint(folder) else None
    except (OSError, ValueError):
        return None
