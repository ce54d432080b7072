"""Starts and stops Dask clusters. Everything but a job queue's scheduler and workers listens on loopback."""

import logging
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, chdir, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import dask
from distributed import Client, LocalCluster, Security

from splitsim.sweep.clusters import Cluster, ClusterError, Existing, Local, Queue
from splitsim.sweep.pool import Pool
from splitsim.sweep.scripts import KEYS, LOGS, LOOPBACK, ONE_THREAD, QUIET, cluster_class, job_arguments, key_files

_SETTINGS = {**QUIET, "distributed.scheduler.no-workers-timeout": None}
_LOCAL_PATIENCE = 180.0  # seconds without a worker; a nanny restarts one in a few

log = logging.getLogger(__name__)


class Connection(NamedTuple):
    client: Client
    tend: Callable[[int, int, int], None] = lambda workers, tasks, finished: None
    """Takes the numbers of workers, of tasks in flight and of finished tasks. It raises once waiting is of no use."""


def _close(close: Callable[[], object]) -> None:
    try:
        close()
    except Exception as error:  # the results are already in the journal
        print(f"Warning: the cluster did not shut down cleanly ({type(error).__name__}: {error})", flush=True)


@contextmanager
def connect(settings: Cluster, folder: Path) -> Iterator[Connection]:
    with dask.config.set(_SETTINGS), ExitStack() as stack:
        try:
            if isinstance(settings, Existing):
                connection = _join(settings, stack)
            else:
                connection = _local(settings, stack) if isinstance(settings, Local) else _queue(settings, folder, stack)
        except Exception as error:
            log.exception("could not start the cluster")
            raise ClusterError(f"could not start the cluster ({settings.type}): {error}") from None
        client = connection.client
        log.warning("scheduler at %s, dashboard at %s", client.scheduler.address, client.dashboard_link)
        yield connection


def _closing(resource: Any, stack: ExitStack) -> Any:
    stack.callback(_close, resource.close)
    return resource


def _local(settings: Local, stack: ExitStack) -> Connection:
    cluster = LocalCluster(
        n_workers=settings.workers,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        security=settings.tls or None,  # loopback is open to every user of the machine
        dashboard_address=LOOPBACK,
        worker_dashboard_address=LOOPBACK,
        memory_limit=0,  # a chunk's memory is small and fixed, so pausing a worker could only stall the sweep
        env=ONE_THREAD,
    )
    _closing(cluster, stack)
    last_worker = time.monotonic()

    def tend(workers: int, tasks: int, finished: int) -> None:
        nonlocal last_worker
        if workers:
            last_worker = time.monotonic()
        elif time.monotonic() - last_worker > _LOCAL_PATIENCE:
            raise ClusterError(
                "the worker processes have ended and do not start again; logs/sweep.log has their errors"
            )

    return Connection(_closing(Client(cluster, set_as_default=False), stack), tend)


def _join(settings: Existing, stack: ExitStack) -> Connection:
    security = None
    if settings.tls_ca_file:
        security = Security(
            require_encryption=True,
            tls_ca_file=str(settings.tls_ca_file),
            tls_client_cert=str(settings.tls_cert),
            tls_client_key=settings.tls_key and str(settings.tls_key),
        )
    file = settings.scheduler_file and str(settings.scheduler_file)
    client = Client(settings.address, scheduler_file=file, security=security, timeout=20, set_as_default=False)
    return Connection(_closing(client, stack))


def _temporary_security(stack: ExitStack) -> Security:
    """A key for this run alone, in files that the jobs can read."""
    shutil.rmtree(KEYS, ignore_errors=True)  # a killed run leaves its key behind
    stack.callback(shutil.rmtree, KEYS, ignore_errors=True)
    KEYS.mkdir(mode=0o700)
    made, files = Security.temporary(), key_files()
    for part in "tls_worker_cert", "tls_worker_key":
        (path := Path(getattr(files, part))).touch(mode=0o600)
        path.write_text(getattr(made, part))
    return files


def _queue(settings: Queue, folder: Path, stack: ExitStack) -> Connection:
    """dask-jobqueue runs the scheduler and writes the jobs. The pool decides when to submit them."""
    stack.enter_context(chdir(folder))
    arguments = job_arguments(settings, Path.cwd())
    scheduler = {"dashboard_address": LOOPBACK, "port": 0, **arguments.pop("scheduler_options", {})}
    if settings.scheduler_interface:
        scheduler["interface"] = settings.scheduler_interface
    security = _temporary_security(stack) if settings.tls else None
    cluster = _closing(cluster_class(settings)(security=security, scheduler_options=scheduler, **arguments), stack)
    client = _closing(Client(cluster, set_as_default=False), stack)
    address = cluster.scheduler.contact_address or cluster.scheduler.address

    def make_job(name: str) -> Any:
        job = cluster.new_spec["cls"](address, name=name, **cluster.new_spec["options"])
        if getattr(job, "use_stdin", False):  # dask-jobqueue would discard LSF's reason for a refusal
            job.use_stdin, job.submit_command = False, f"""sh -c 'exec {job.submit_command} < "$0"'"""
        return job

    async def names() -> list[str]:
        return [str(worker.name) for worker in cluster.scheduler.workers.values()]

    pool = _closing(Pool(settings, make_job, lambda: cluster.sync(names), LOGS), stack)
    pool.start()
    return Connection(client, pool.tend)
