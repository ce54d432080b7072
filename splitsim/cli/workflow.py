"""A run under plain Snakemake, as the main workflow or as a module of another."""

import atexit
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from snakemake.exceptions import WorkflowError

from splitsim.cli.pipeline import Pipeline, config_path
from splitsim.cli.process import plain_warnings
from splitsim.cli.rules import Rules
from splitsim.cli.views import show_damage
from splitsim.engine.threads import available_cores
from splitsim.errors import InputError
from splitsim.sweep.clusters import QUEUE_HINT, Local, local_workers
from splitsim.sweep.config import Config
from splitsim.sweep.options import OPTION_NAMES, Options
from splitsim.sweep.reading import read_file

_known: dict[str, "PlannedRules"] = {}  # Snakemake reads a module again for each `use rule`


def merged(base: Any, changes: Any) -> Any:
    """Mappings are merged at every depth, as Snakemake merges its configs."""
    if not (isinstance(base, Mapping) and isinstance(changes, Mapping)):
        return changes
    return {**base, **{name: merged(base.get(name), value) for name, value in changes.items()}}


def read_request(workflow: Any, config: Any) -> tuple[Any, str, Options]:
    """The sweep that Snakemake's `config` asks for, its name in messages, and the options."""
    settings, module = workflow.config_settings, workflow.modifier.base_snakefile is not None
    files, given = [], dict(settings.config)
    data: Any = config
    if not config or config == settings.overwrite_config:
        # Snakemake's own reading of the files lets a duplicate key pass, and takes 10:00:00 for a number.
        files, data = [Path(file) for file in settings.configfiles], {}
        for file in files:
            data = merged(data, read_file(file) or {})
        data = merged(data, given)
    elif module:
        given = {} if "experiments" in config else config
    if not isinstance(data, Mapping):
        raise InputError("config: must be a mapping of names to values")
    if "plugin" in data and data["plugin"] != settings.config.get("plugin"):
        raise InputError("plugin: a config never runs code; name the file on the command line, as --config plugin=FILE")
    # `replications` and `seed` are keys of a config too, and count as options only where they are given apart from one.
    options = {name: data[name] for name in OPTION_NAMES if name in (given if name in Config.model_fields else data)}
    sweep, data = data.get("sweep"), {name: value for name, value in data.items() if name not in {*options, "sweep"}}
    if sweep or "experiments" not in data:
        if module and not sweep:
            raise InputError("the module's config needs `experiments`, or `sweep` with a config's name or file")
        files.insert(0, config_path(sweep or "quick"))
        base = read_file(files[0])
        data = merged(base, data) if isinstance(base, Mapping) else base
    source = files[0] if files else Path(workflow.modifier.namespace or "config")
    return data, str(source), Options.read(source.stem, **options)


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)


def planned_rules(workflow: Any, config: Any) -> Rules:
    with _refusing(), plain_warnings():
        data, source, options = read_request(workflow, config)
        folder = Path(workflow.modifier.modify_path(str(options.out)))
        if set("{}") & set(str(folder)):
            raise InputError(
                "out: Snakemake takes braces in a path for wildcards; use `splitsim run` or another folder"
            )
        for ended in [request for request, rules in _known.items() if rules.workflow is not workflow]:
            _known.pop(ended).held.close()  # Snakemake's API may run one workflow after another
        if (request := repr((data, options, folder))) not in _known:
            _known[request] = PlannedRules(workflow, Pipeline(data, source, options.replace(out=folder)), options.out)
        return _known[request]


def _cores(workflow: Any) -> int:
    try:
        return workflow.cores if workflow.cores < sys.maxsize else available_cores()
    except WorkflowError:  # an executor needs no --cores
        return available_cores()


class PlannedRules(Rules):
    """Snakemake goes by file times and its own records, which say nothing of a journal. So it is told what to run."""

    def __init__(self, workflow: Any, pipeline: Pipeline, out: Path) -> None:
        cluster = pipeline.options.cluster
        threads = (cluster.workers or _cores(workflow)) if isinstance(cluster, Local) else 1
        super().__init__(out, pipeline.options.out, pipeline.slugs, threads, _cores(workflow))
        self.workflow, self.pipeline = workflow, pipeline
        self.stages: set[str] = set()
        self.held = ExitStack()

    @property
    def page_stages(self) -> tuple[str, ...]:
        """The dataset keeps its own job, since a user's rule may wait for it."""
        return tuple(stage for stage in super().page_stages if stage != "dataset")

    def wanted(self, stage: str) -> Callable[[Any], list[str]]:
        def note(_: Any) -> list[str]:
            if stage not in self.stages:
                self.stages.add(stage)
                with _refusing():
                    self._prepare(stage)
            return []

        return note

    def _prepare(self, stage: str) -> None:
        """Snakemake calls no `onstart` of a module, so the folder is taken as the graph of jobs is built."""
        workflow, pipeline = self.workflow, self.pipeline
        if not workflow.is_main_process:
            return
        if len(self.stages) == 1:
            self._check_workers()
            show_damage(pipeline.journal)
        if workflow.execution_settings and workflow.executor_plugin and not (workflow.dryrun or workflow.touch):
            if len(self.stages) == 1:
                self.held.enter_context(pipeline.claimed())
                atexit.register(self.held.close)
            pipeline.hand_over(verdict_follows="summary" in self.stages)
        if pipeline.lacks("dataset" if stage == "dataset" else "report"):
            workflow.dag.forcefiles.add(str(self.folder / self.swept.relative_to(self.out)))

    def _check_workers(self) -> None:
        cluster = self.pipeline.options.cluster
        if isinstance(cluster, Local) and not cluster.workers:
            local_workers(self.threads, "--cores")
            if not self.workflow.local_exec:
                print(f"Warning: --executor submits none of the sweep's work. {QUEUE_HINT}.", file=sys.stderr)
