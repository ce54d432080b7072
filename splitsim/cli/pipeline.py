"""What the Snakefile needs to know, and how `splitsim run` drives it."""

import os
import signal
import sys
from contextlib import ExitStack, chdir, suppress
from pathlib import Path
from types import FrameType
from typing import Any, ClassVar, NoReturn
from uuid import uuid4

import psutil

from splitsim.cli.stages import CLUSTER, PARENT
from splitsim.errors import InputError
from splitsim.fields import argument, shown
from splitsim.sweep.clusters import MAX_WORKERS, Cluster, Local, Queue, parse_cluster, read_cluster
from splitsim.sweep.config import MAX_REPLICATIONS, Config
from splitsim.sweep.folder import check_unclaimed, finished_run, locked, open_journal
from splitsim.sweep.home import HOME
from splitsim.sweep.names import slug
from splitsim.sweep.plan import keep_others, make_plan
from splitsim.sweep.reading import read_file, validated

_BUILT_IN = ("quick", "paper")
_OPTIONS = ("sweep", "out", "cluster", "workers", "only")


def config_path(name: str) -> Path:
    if name in _BUILT_IN:
        return HOME / "config" / f"{name}.yaml"
    if not (path := Path(name).expanduser()).exists():
        raise InputError(f"{shown(name)} is not a file, nor one of the built-in configs {' and '.join(_BUILT_IN)}")
    return path


def cores() -> int:
    from dask.system import CPU_COUNT  # knows affinity and cgroups

    return CPU_COUNT


def count_option(name: str, value: Any, most: int) -> int | None:
    return None if value is None else argument(name, value, 1, most, whole=True)


class Pipeline:
    """One run of a config into a folder. Building it checks the input and writes nothing."""

    _running: ClassVar["Pipeline | None"] = None

    def __init__(
        self, data: Any, source: str, out: Path, cluster: Cluster, only: list[str], replications: Any = None
    ) -> None:
        replications = count_option("replications", replications, MAX_REPLICATIONS)
        config: Config = validated(Config, {} if data is None else data, source)
        try:
            plan = make_plan(config, only, replications)
        except InputError as error:
            raise InputError(f"{source}: {error}") from None
        self.out, self.folder, self.cluster = out, out.absolute(), cluster
        for place in out, *out.parents:
            if place.exists() and not place.is_dir():
                raise InputError(f"{place} is a file, not a folder")
        self.journal = open_journal(self.folder)
        earlier = self.journal.plan() if self.journal.run else None
        self.plan = keep_others(plan, earlier, list(config.experiments)) if only and earlier else plan
        check_unclaimed(self.journal, self.plan.experiments)
        self.slugs = [slug(name) for name in self.plan.experiments]

        # Snakemake goes by file times, which say nothing of a journal or a store. So the sweep's output has a new name,
        # and all is run again, unless their content shows that nothing is left to do.
        settled = self.plan == earlier and not any(map(self.journal.failure, self.plan.selected_cells))
        finished = finished_run(self.folder) if settled else None
        self.name = finished or uuid4().hex[:12]
        self._to_begin = finished is None
        self._held: ExitStack | None = None
        self.stopped_by: int | None = None

    @classmethod
    def of_workflow(cls, workflow: Any) -> "Pipeline":
        """The pipeline that `splitsim run` is running, or else the one that Snakemake's command line asks for."""
        try:
            return cls._running or cls._from_snakemake(workflow)
        except InputError as error:
            _refuse(error)

    @classmethod
    def _from_snakemake(cls, workflow: Any) -> "Pipeline":
        # Snakemake's own reading of the files lets a duplicate key pass and takes 10:00:00 for a number.
        paths = [Path(path) for path in workflow.config_settings.configfiles]
        data: dict[str, Any] = {}
        for path in paths:
            data |= read_file(path) or {}
        given = dict(workflow.config_settings.config)
        replications = given.pop("replications", None)
        data |= given
        sweep, out, cluster, workers, only = (data.pop(name, None) for name in _OPTIONS)
        if sweep or "experiments" not in data:
            paths.insert(0, config_path(str(sweep or "quick")))
            base = read_file(paths[0])
            data = base | data if isinstance(base, dict) else base
        source = paths[0] if paths else Path("config")

        out = Path(str(out or Path("results", source.stem))).expanduser()
        if set("{}") & set(str(out)):
            raise InputError(
                "out: Snakemake takes braces in a path for wildcards; use `splitsim run` or another folder"
            )
        workers = count_option("workers", workers, MAX_WORKERS)
        if isinstance(cluster, dict):
            settings = parse_cluster(cluster, "cluster", workers)
        else:
            settings = read_cluster(Path(str(cluster)).expanduser() if cluster else None, workers)
        names = [] if only is None else only if isinstance(only, list) else [only]
        return cls(data, str(source), out, settings, [str(name) for name in names], replications)

    def command(self, stage: str) -> list[str]:
        """With -P, no file of the user's in the working folder can shadow a module."""
        return [sys.executable, "-P", "-m", "splitsim.cli.stages", stage, str(self.out)]

    def _claim(self) -> None:
        if self._held is None:
            if isinstance(self.cluster, Queue):
                self.cluster.check_host()
            self._held = ExitStack()
            self._held.enter_context(locked(self.folder))
            if self._to_begin:
                self.journal.begin(self.plan)
            del self.journal  # the stages read it for themselves

    def start(self) -> None:
        """Take the folder, record the plan, and pass signals on. Snakemake would wait for the sweep to finish."""
        try:
            self._claim()
        except InputError as error:
            _refuse(error)
        # These are not params, because a change in them is no reason to run anything again.
        os.environ[PARENT], os.environ[CLUSTER] = str(os.getpid()), self.cluster.model_dump_json()
        for number in signal.SIGINT, signal.SIGTERM:
            signal.signal(number, self._stop)

    def _stop(self, number: int, _: FrameType | None) -> None:
        for job in psutil.Process().children():
            with suppress(psutil.Error):
                job.terminate()
        if self.stopped_by is None:
            self.stopped_by = number
            raise KeyboardInterrupt

    def run(self) -> bool:
        """Run the packaged Snakefile in this process. False if a stage failed or was stopped."""
        from snakemake.cli import args_to_api, parse_args
        from snakemake_interface_common.exceptions import WorkflowError

        self._claim()
        assert self._held
        local = self.cluster.workers if isinstance(self.cluster, Local) else min(cores(), 4)
        parser, arguments = parse_args(
            [
                "page",
                f"--snakefile={HOME / 'Snakefile'}",
                f"--directory={self.folder}",
                f"--cores={local or cores()}",
                *("--profile=none", "--workflow-profile=none"),
                *("--nolock", "--rerun-incomplete", "--keep-going", "--scheduler=greedy"),  # as in profiles/default
                "--quiet=all",
            ]
        )
        self.out, Pipeline._running = Path(), self  # Snakemake works inside the folder, whatever that is called
        try:
            with self._held, chdir(Path.cwd()):
                return args_to_api(arguments, parser)
        except WorkflowError:
            return False
        finally:
            Pipeline._running = None


def _refuse(error: InputError) -> NoReturn:
    print(f"Error: {error}", file=sys.stderr)
    sys.exit(2)
