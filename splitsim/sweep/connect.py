"""Starts and stops Dask clusters. Everything but a job queue's scheduler and workers listens on loopback."""

import inspect
import logging
import shlex
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, chdir, contextmanager
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import dask
from dask.utils import parse_bytes
from distributed import Client, LocalCluster, Security
from tornado.ioloop import PeriodicCallback

from splitsim.sweep.clusters import QUEUES, Cluster, Existing, Local, Queue, walltime_seconds

LOOPBACK = "127.0.0.1:0"

_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
# Dask's monitors wake every process fifty or more times a second, and take the GIL and the core from the simulation.
_QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.tick.interval": "500ms",
}
_SETTINGS = {**_QUIET, "distributed.scheduler.no-workers-timeout": None}
_WORKER_ENVIRONMENT = _ONE_THREAD | {
    "DASK_" + key.upper().replace(".", "__").replace("-", "_"): str(value) for key, value in _QUIET.items()
}

log = logging.getLogger(__name__)


class ClusterError(RuntimeError):
    """The cluster could not be started, or was lost."""


def _close(close: Callable[[], object]) -> None:
    try:
        close()
    except Exception as error:  # the results are already in the journal
        print(f"Warning: the cluster did not shut down cleanly ({type(error).__name__}: {error})", flush=True)


@contextmanager
def connect(settings: Cluster, folder: Path) -> Iterator[Client]:
    with dask.config.set(_SETTINGS), ExitStack() as stack:
        try:
            if isinstance(settings, Existing):
                client = _join(settings)
            else:
                cluster = _local(settings) if isinstance(settings, Local) else _queue(settings, folder, stack)
                stack.callback(_close, cluster.close)
                if isinstance(settings, Queue):
                    _fill(cluster, settings)
                client = Client(cluster, set_as_default=False)
        except Exception as error:
            log.exception("could not start the cluster")
            raise ClusterError(f"could not start the cluster ({settings.type}): {error}") from None
        stack.callback(_close, client.close)
        log.warning("scheduler at %s, dashboard at %s", client.scheduler.address, client.dashboard_link)
        yield client


def _local(settings: Local) -> LocalCluster:
    return LocalCluster(
        n_workers=settings.workers,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=LOOPBACK,
        worker_dashboard_address=LOOPBACK,
        memory_limit=0,  # a chunk's memory is small and fixed, so pausing a worker could only stall the sweep
        env=_ONE_THREAD,
    )


def _join(settings: Existing) -> Client:
    security = None
    if settings.tls_ca_file:
        security = Security(
            require_encryption=True,
            tls_ca_file=str(settings.tls_ca_file),
            tls_client_cert=str(settings.tls_cert),
            tls_client_key=settings.tls_key and str(settings.tls_key),
        )
    file = settings.scheduler_file and str(settings.scheduler_file)
    return Client(settings.address, scheduler_file=file, security=security, timeout=20, set_as_default=False)


def _queue_class(settings: Queue) -> Any:
    import dask_jobqueue

    return getattr(dask_jobqueue, QUEUES[settings.type][0])


def job_arguments(settings: Queue, folder: Path) -> dict[str, Any]:
    """For dask-jobqueue, which pastes paths into the job script unquoted: they are relative to the folder."""
    seconds = walltime_seconds(settings.walltime)
    hours, minutes = divmod(seconds // 60, 60)
    lifetime = ["--lifetime", f"{0.85 * seconds:.0f}s", "--lifetime-stagger", f"{0.05 * seconds:.0f}s"]
    memory = parse_bytes(settings.memory) * settings.workers_per_job
    arguments: dict[str, Any] = {
        "cores": settings.workers_per_job,
        "processes": settings.workers_per_job,
        "memory": f"{memory}B",
        "job_name": "splitsim",
        "python": f"{shlex.quote(sys.executable)} -P",
        "interface": settings.interface,
        "death_timeout": 60,
        "log_directory": "logs/workers",
        "job_extra_directives": list(settings.directives),
        "job_script_prologue": [
            *settings.prologue,
            f"cd {shlex.quote(str(folder))}",
            *(f"export {name}={value}" for name, value in _WORKER_ENVIRONMENT.items()),
        ],
        "worker_extra_args": [*lifetime, "--dashboard-address", LOOPBACK],
    }
    accepted = inspect.signature(_queue_class(settings).job_cls).parameters
    if "walltime" in accepted:
        arguments["walltime"] = f"{hours:02}:{minutes:02}" + ("" if settings.type == "lsf" else f":{seconds % 60:02}")
    if "disk" in accepted:
        arguments["disk"] = "1GB"
    if settings.queue:
        arguments["queue"] = settings.queue
    if settings.account:
        arguments["account" if "account" in accepted else "project"] = settings.account
    for name, value in settings.options.items():
        ours = arguments.get(name)
        arguments[name] = ours + value if isinstance(ours, list) and isinstance(value, list) else value
    return arguments


def _temporary_security(stack: ExitStack) -> Security:
    """A key for this run alone, in files that the jobs can read."""
    keys = Path("journal", "keys")
    shutil.rmtree(keys, ignore_errors=True)  # a killed run leaves its key behind
    keys.mkdir(mode=0o700)
    stack.callback(shutil.rmtree, keys, ignore_errors=True)
    made = Security.temporary()
    files = {"cert": keys / "cert.pem", "key": keys / "key.pem"}
    for part, path in files.items():
        path.touch(mode=0o600)
        path.write_text(getattr(made, f"tls_worker_{part}"))
    roles = {f"tls_{role}_{part}": str(files[part]) for role in ("client", "scheduler", "worker") for part in files}
    return Security(require_encryption=True, tls_ca_file=str(files["cert"]), **roles)


def _queue(settings: Queue, folder: Path, stack: ExitStack) -> Any:
    stack.enter_context(chdir(folder))
    arguments = job_arguments(settings, Path.cwd())
    scheduler = {"dashboard_address": LOOPBACK, "port": 0, **arguments.pop("scheduler_options", {})}
    if settings.scheduler_interface:
        scheduler["interface"] = settings.scheduler_interface
    security = _temporary_security(stack) if settings.tls else None
    return _queue_class(settings)(security=security, scheduler_options=scheduler, **arguments)


class Reaper:
    """Forgets jobs that have ended, so that adaptive scaling replaces them.

    Dask does this for a job of one worker, but waits for ever on a job of several, and on one that was refused.
    """

    GRACE = 20.0  # seconds; a nanny may be restarting its worker

    def __init__(self, cluster: Any) -> None:
        self.cluster = cluster
        self.last_seen: WeakKeyDictionary[Any, float] = WeakKeyDictionary()  # Dask cannot close while a job is held

    async def __call__(self) -> None:
        now, jobs, workers = time.monotonic(), self.cluster.workers, self.cluster.observed
        live = {name if name in jobs else name.rpartition("-")[0] for name in workers}
        for name, job in jobs.items():
            if name in live:
                self.last_seen[job] = now
            elif job.job_id is None and not live:
                self.last_seen.setdefault(job, now)
        if ended := [name for name, job in jobs.items() if now - self.last_seen.get(job, now) > self.GRACE]:
            await self.cluster.scale_down(ended)


def _fill(cluster: Any, settings: Queue) -> None:
    async def start() -> None:
        # Adaptive scaling only logs a refused submission, so the first job is submitted here, where it can raise.
        cluster.scale(jobs=1)
        await cluster
        for job in cluster.workers.values():
            await job
        cluster.periodic_callbacks["reaper"] = reaper = PeriodicCallback(Reaper(cluster), 2000)
        reaper.start()

    cluster.sync(start)
    jobs = max(settings.workers // settings.workers_per_job, 1)
    cluster.adapt(minimum_jobs=1, maximum_jobs=jobs, target_duration="0.2s", wait_count=30)
