"""One run of a config into a folder, by whichever route it was asked for."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from splitsim.cli.handover import Handover
from splitsim.contracts.doubts import warn_of_doubts
from splitsim.errors import InputError
from splitsim.fields import shown
from splitsim.sweep.clusters import Queue
from splitsim.sweep.config import Config, Experiment, with_model_files
from splitsim.sweep.folder import Product, check_unclaimed, is_up_to_date, journal_state, open_journal
from splitsim.sweep.home import HOME
from splitsim.sweep.locks import locked
from splitsim.sweep.names import slug
from splitsim.sweep.options import Options, path_option
from splitsim.sweep.plan import keep_others, make_plan
from splitsim.sweep.reading import validated

_BUILT_IN = ("quick", "paper", "survey")


def config_path(name: Any) -> Path:
    if isinstance(name, str) and name in _BUILT_IN:
        return HOME / "config" / f"{name}.yaml"
    if not (path := path_option("config", name)).exists():
        raise InputError(f"{shown(str(name))} is not a file, nor one of the built-in configs {', '.join(_BUILT_IN)}")
    return path


class Pipeline:
    """Building it checks the input and writes nothing. What is left to do follows from the folder's content alone."""

    def __init__(self, data: Any, source: str, options: Options) -> None:
        self.options, self.folder = options, options.out.absolute()
        data = with_model_files({} if data is None else data, Path(source).expanduser().parent)
        self._config: Config = validated(Config, data, source)
        if options.seed is not None:
            self._config = self._config.replace(seed=options.seed)
        try:
            self._asked = make_plan(self._config, list(options.only), options.replications)
        except InputError as error:
            raise InputError(f"{source}: {error}") from None
        for place in options.out, *options.out.parents:
            if place.exists() and not place.is_dir():
                raise InputError(f"{place} is a file, not a folder")
        for name in self._asked.selected:
            experiment: Experiment = self._config.experiments[name]
            problems = ((each.model, each.contract) for each in experiment.variants())
            warn_of_doubts(*problems, where=f"{source}: experiments.{name}: ")
        self._survey()

    def _survey(self) -> None:
        self._state = journal_state(self.folder)
        self.journal, self.plan = open_journal(self.folder), self._asked
        if self.options.only and self.journal.run:
            self.plan = keep_others(self._asked, self.journal.plan(), list(self._config.experiments))
        check_unclaimed(self.journal, self.plan.experiments)
        self.slugs = tuple(map(slug, self.plan.experiments))
        self.has_work = not self.journal.has_done(self.plan)

    def lacks(self, product: Product) -> bool:
        """Whether the stages must run for the product to be complete and up to date."""
        parts: set[Product] = {"dataset", product}
        return self.has_work or not all(is_up_to_date(self.folder, part, self.plan.experiments) for part in parts)

    def job_script(self) -> str:
        """What each of the queue's jobs will run; empty without a queue."""
        if not isinstance(self.options.cluster, Queue):
            return ""
        from splitsim.sweep.scripts import job_script  # loads Dask

        return job_script(self.options.cluster, self.folder)

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Hold the folder, with the plan recorded in its journal."""
        if self.has_work and isinstance(self.options.cluster, Queue):
            self.options.cluster.check_host()
            self.job_script()
        with locked(self.folder):
            with locked(self.folder, "writer", patience=120):  # a killed run's sweep may still be closing down
                if journal_state(self.folder) != self._state:
                    self._survey()
                if self.has_work:
                    self.journal.begin(self.plan)
            del self.journal  # the stages read it for themselves
            yield

    def hand_over(self, *, verdict_follows: bool) -> None:
        options = self.options.replace(out=Path())  # the stages are given the folder, whose name may not be UTF-8
        Handover(options=options, slugs=self.slugs, verdict_follows=verdict_follows).write(self.folder)
