"""`splitsim.run`, on which the command is built. Snakemake gets a process of its own, so the caller's is left as is."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from splitsim.cli import views
from splitsim.cli.handover import noted_errors
from splitsim.cli.pipeline import Pipeline, config_path
from splitsim.cli.process import PARENT
from splitsim.cli.rules import LAUNCHED
from splitsim.engine.threads import available_cores
from splitsim.sweep.clusters import Local
from splitsim.sweep.folder import open_journal
from splitsim.sweep.home import HOME
from splitsim.sweep.options import Options
from splitsim.sweep.reading import read_file

if TYPE_CHECKING:
    from xarray import Dataset

_LOG = Path("logs", "snakemake.log")
_LOG_LINES_SHOWN = 25
_RESUME = "Finished work is kept, and running it again resumes."

Source = str | PathLike[str] | Mapping[str, Any]


class RunFailed(RuntimeError):
    """A run ended with work undone. `summary` is what its output has not said already."""

    def __init__(self, summary: str, said: str = "") -> None:
        super().__init__(f"{said}\n{summary}".strip())
        self.summary = summary


def run(
    config: Source,
    out: str | PathLike[str] | None = None,
    *,
    workers: int | str | None = None,
    cluster: Source | None = None,
    only: str | Iterable[str] | None = None,
    replications: int | str | None = None,
    seed: int | str | None = None,
    plugin: str | PathLike[str] | Iterable[str | PathLike[str]] | None = None,
    dry_run: bool = False,
) -> "Dataset":
    """Run a sweep, write its report, and return its results, as the command `splitsim run` does.

    `config` says what to compute. It is "quick", "paper" or "survey", the path of a YAML file, or a dict with the keys
    of such a file. The results and report.html go into the folder `out`, which by default is results/NAME for a config
    called NAME, and results/sweep for a dict. Work that the folder already holds is not done again, so the same call
    resumes a sweep that was stopped, or extends one whose config has grown.

    `workers` is the number of worker processes, by default one for each core. `cluster` is a YAML file or a dict that
    sends the work to a job queue or to a running Dask scheduler. `only` names the experiments to work on, and leaves
    the folder's others as they are. `replications` and `seed` replace those of the config. `plugin` names one or more
    Python files with your own schemes, models or contracts. With `dry_run`, the estimated cost is printed, and nothing
    is computed or written.

    It returns the xarray Dataset that `open_results` describes. After a dry run, that has the planned cells, with any
    results that the folder holds for them. Bad input raises InputError before any work starts. If a cell cannot be
    computed or the report cannot be written, it raises RuntimeError, and `open_results` gives what was finished.

    >>> model = ss.Heston(s0=100, v0=0.04, kappa=2, theta=0.04, sigma=0.5, rho=-0.7)
    >>> schemes = {"splitting": {"h": [1 / 4, 1 / 8], "paths": 10_000}}
    >>> call = {"model": model, "contract": ss.European(strike=100, maturity=1), "schemes": schemes}
    >>> results = ss.run({"experiments": {"call": call}}, "results/call", workers=2)  # doctest: +SKIP
    >>> results.price.shape  # doctest: +SKIP
    (2, 10)
    """
    from splitsim.sweep.dataset import build

    pipeline = prepare(
        config,
        out=out,
        workers=workers,
        cluster=cluster,
        only=only,
        replications=replications,
        seed=seed,
        plugin=plugin,
    )
    if dry_run:
        views.show_plan(pipeline)
        return build(pipeline.journal, pipeline.plan)
    return execute(pipeline)


def prepare(config: Source, **options: Any) -> Pipeline:
    """Read and check the config and the options of `run`. Nothing is written."""
    if isinstance(config, Mapping):
        return Pipeline(config, "config", Options.read("sweep", **options))
    path = config_path(config)
    checked = Options.read(path.stem, **options)
    return Pipeline(read_file(path), str(config), checked)


def execute(pipeline: Pipeline) -> "Dataset":
    """Bring the folder up to date and print the outcome. It returns only if every cell asked for is complete."""
    from splitsim.sweep.dataset import build

    views.show_damage(pipeline.journal)
    with pipeline.claimed():
        if pipeline.lacks("report"):
            pipeline.hand_over(verdict_follows=True)
            _run_stages(pipeline)
        journal = open_journal(pipeline.folder)
    dataset = build(journal)
    views.show_outcome(journal, dataset, pipeline.options.out)
    if shortfall := views.shortfall(journal):
        raise RunFailed(f"Not every cell is complete. {_RESUME}", said=shortfall)
    return dataset


@contextmanager
def _writable_cache() -> Iterator[dict[str, str]]:
    """The environment that gives Snakemake a cache folder. It insists on one, and a home folder may be read-only."""
    try:
        cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "snakemake")
        cache.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=cache).close()
    except (OSError, RuntimeError):
        with tempfile.TemporaryDirectory(prefix="splitsim-", ignore_cleanup_errors=True) as spare:
            yield {"XDG_CACHE_HOME": spare}
    else:
        yield {}


def _command(pipeline: Pipeline) -> list[str]:
    cluster, cores = pipeline.options.cluster, available_cores()
    return [
        *(sys.executable, "-P", "-m", "snakemake", "page", f"--snakefile={HOME / 'Snakefile'}"),
        f"--cores={(cluster.workers or cores) if isinstance(cluster, Local) else min(cores, 4)}",
        *("--profile=none", "--workflow-profile=none", "--forceall", "--nocolor"),
        *("--nolock", "--rerun-incomplete", "--keep-going", "--scheduler=greedy"),  # as in profiles/default
        *("--quiet", "rules", "progress", "host"),
    ]


def _run_stages(pipeline: Pipeline) -> None:
    folder = pipeline.folder
    (folder / _LOG).parent.mkdir(exist_ok=True)
    relayed = not hasattr(sys.stdout, "isatty") or not sys.stdout.isatty()  # a notebook shows only Python's own output
    with _writable_cache() as cache, (folder / _LOG).open("wb") as log:
        environment = os.environ | cache | {PARENT: str(os.getpid()), LAUNCHED: "1"}
        for name in "MPLBACKEND", "FORCE_COLOR":  # a notebook sets them; the second would redraw a bar into the pipe
            environment.pop(name, None)
        with subprocess.Popen(
            _command(pipeline),
            cwd=folder,  # so that Snakemake never sees its name, which may have braces
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE if relayed else None,
            stderr=log,
            text=True,
            errors="replace",
        ) as snakemake:
            try:
                for line in snakemake.stdout or ():
                    print(line, end="", flush=True)
                snakemake.wait()
            finally:  # whatever interrupted the wait, no worker or job outlives the call
                snakemake.terminate()
                snakemake.communicate()
    if snakemake.returncode:
        raise _failure(folder, pipeline.options.out, snakemake.returncode)


def _failure(folder: Path, out: Path, status: int) -> RunFailed:
    advice = f"The run failed; see {out / 'logs'}. {_RESUME}"
    if said := noted_errors(folder):
        return RunFailed(advice, said)
    reason = (folder / _LOG).read_text(errors="replace").strip().splitlines()[-_LOG_LINES_SHOWN:]
    ending = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
    return RunFailed("\n".join([f"Snakemake {ending}{':' if reason else '.'}", *reason, advice]))
