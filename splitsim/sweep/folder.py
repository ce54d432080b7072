"""The files that are derived from the journal: which are ours to overwrite, and whether they are up to date."""

import hashlib
import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal

from splitsim.errors import InputError
from splitsim.sweep.journal import Journal, files
from splitsim.sweep.lines import check_format
from splitsim.sweep.names import slug

DATASET = "results.zarr"
PAGE = "report.html"
SUMMARY = "summary"
"""The stem of the tables that cover all experiments."""

Product = Literal["dataset", "report"]

_LOGS = [f"logs/{name}.log" for name in ("sweep", "dataset", "page", "summary", "snakemake")]
_NAMES = {
    "tables": re.compile(r"([^.]+)(\.(orders|races|ranking|verdicts|printed[1-9]\d*))?\.csv"),
    "figures": re.compile(r"([^.]+)\.(ranking|rmse|bias)\.(pdf|png)"),
}
# What our files say of themselves. It vouches for those that were copied in, or made by a run that was then stopped.
_SIGNATURES = {
    ".csv": re.compile(
        rb"\A(experiment,(variant,strike,scheme,estimator,h,paths,completed|title,cells,state|about,case)"
        rb"|case,scheme,(estimator,(declared_order|error)|rival,outcome)|[^,\n]+ h,[^\n]+ printed),"
    ),
    ".html": re.compile(rb'<footer id="method">\s*<h2>How results are judged'),
    ".pdf": re.compile(rb"/Creator \(splitsim\)"),
    ".png": re.compile(rb"Software\0splitsim"),
}


def check_dataset_format(store: Path) -> None:
    try:
        found = json.loads((store / ".zattrs").read_bytes())["format_version"]
    except (OSError, ValueError, KeyError, TypeError):
        return  # missing or damaged, and rebuilt either way
    if isinstance(found, int):
        check_format(found, store)


def open_journal(folder: Path) -> Journal:
    check_dataset_format(folder / DATASET)
    return Journal(folder)


def tables_and_figures(folder: Path, stems: Iterable[str]) -> dict[Path, str]:
    """The files that have the very names that a report gives to those of these stems, each with its stem."""
    wanted, found = set(stems), {}
    for place, names in _NAMES.items():
        for path in sorted(folder.glob(f"{place}/*")):
            if (match := names.fullmatch(path.name)) and match[1] in wanted:
                found[path] = match[1]
    return found


def _report_files(folder: Path, experiments: list[str]) -> dict[Path, str]:
    page = {folder / PAGE: SUMMARY} if (folder / PAGE).exists() else {}
    return page | tables_and_figures(folder, [SUMMARY, *map(slug, experiments)])


def _is_signed(path: Path, *, unsigned_figures: bool) -> bool:
    if not path.is_file():
        return False
    content = path.read_bytes()
    is_old_figure = unsigned_figures and path.parent.name == "figures" and b"Matplotlib" in content
    return not content or is_old_figure or bool(_SIGNATURES[path.suffix].search(content))


def check_unclaimed(journal: Journal, experiments: list[str]) -> None:
    """Refuse to write over, or delete, a file that no run of ours has made."""
    folder = journal.folder
    report = _report_files(folder, experiments)
    foreign = [path for name in ("journal", "logs", *_NAMES) if (path := folder / name).is_file()]
    if (folder / "journal" / "run.lock").exists() or files(folder):
        listed = _manifest(folder, "report").get("files", ())
        of_format1 = {slug(name) for name, format in journal.names.items() if format == 1}
        foreign += [
            path
            for path, stem in report.items()
            if path.relative_to(folder).as_posix() not in listed
            and not _is_signed(path, unsigned_figures=stem in of_format1)
        ]
    else:
        patterns = DATASET, "journal/*", *_LOGS, "logs/experiments"
        foreign += [*report, *(path for pattern in patterns for path in folder.glob(pattern))]
    if foreign:
        raise InputError(
            f"{foreign[0]} is not from this sweep and could be overwritten; move it, or use another folder"
        )


def _digests(folder: Path, paths: Iterable[Path]) -> dict[str, str]:
    digests = {}
    for path in paths:
        if path.is_file() and path.name != ".snakemake_timestamp":
            with path.open("rb") as file:
                digests[path.relative_to(folder).as_posix()] = hashlib.file_digest(file, "sha256").hexdigest()
    return digests


def journal_state(folder: Path) -> dict[str, str]:
    """Changes when any byte of the journal does."""
    return _digests(folder, files(folder))


def _manifest(folder: Path, product: Product) -> dict[str, Any]:
    try:
        return dict(json.loads((folder / "journal" / f"{product}.json").read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _contents(folder: Path, product: Product, experiments: list[str]) -> dict[str, str]:
    paths = (folder / DATASET).rglob("*") if product == "dataset" else _report_files(folder, experiments)
    return _digests(folder, paths)


def note_built(folder: Path, product: Product, experiments: list[str], state: dict[str, str] | None = None) -> None:
    """Record the product's files, and the `state` of the journal that they show: by default, that of the dataset."""
    state = state or _manifest(folder, "dataset").get("journal")
    manifest = {"journal": state, "files": _contents(folder, product, experiments)}
    (folder / "journal" / f"{product}.json").write_text(json.dumps(manifest))


def is_up_to_date(folder: Path, product: Product, experiments: list[str]) -> bool:
    """Whether the product was built from the journal as it is now, and has not been touched since."""
    now = {"journal": journal_state(folder), "files": _contents(folder, product, experiments)}
    return _manifest(folder, product) == now
