"""A queue's job script: what dask-jobqueue must be told, so that each kind of queue is asked for the same thing."""

import inspect
import math
import re
import shlex
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import dask_jobqueue
from dask.utils import parse_bytes
from distributed import Security

from splitsim.errors import InputError
from splitsim.sweep.clusters import Queue, walltime_seconds
from splitsim.sweep.queues import QUEUES

LOOPBACK = "127.0.0.1:0"
LOGS, KEYS = Path("logs", "workers"), Path("journal", "keys")
"""Relative to the results folder, since dask-jobqueue pastes paths into the script unquoted."""

ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
# Dask's monitors wake every process fifty or more times a second, and take the GIL and the core from the simulation.
QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.tick.interval": "500ms",
}
_ENVIRONMENT = ONE_THREAD | {
    "DASK_" + key.upper().replace(".", "__").replace("-", "_"): str(value) for key, value in QUIET.items()
}


def cluster_class(settings: Queue) -> Any:
    return getattr(dask_jobqueue, QUEUES[settings.type].cluster_class)


def key_files() -> Security:
    """One key and certificate for every role."""
    parts = {"cert": str(KEYS / "cert.pem"), "key": str(KEYS / "key.pem")}
    roles = {f"tls_{role}_{part}": parts[part] for role in ("client", "scheduler", "worker") for part in parts}
    return Security(require_encryption=True, tls_ca_file=parts["cert"], **roles)


def _mebibytes(settings: Queue, workers: int = 1) -> int:
    return math.ceil(parse_bytes(settings.memory) * workers / 2**20)


def _sge_directives(settings: Queue) -> list[str]:
    """Sites name their parallel environment and their memory resource as they like, so the user's own come first."""
    given = " ".join(map(str, (*settings.directives, *settings.options.values())))
    wanted = {
        r"-S ": "-S /bin/bash",  # a queue's own shell may be csh
        r"-pe ": f"-pe smp {settings.job_workers}" if settings.job_workers > 1 else "",
        r"(mem\w*|_free|_rss|_data)=": f"-l mem_free={_mebibytes(settings)}M",
    }
    return [directive for theirs, directive in wanted.items() if directive and not re.search(theirs, given)]


def _requests(settings: Queue) -> dict[str, Any]:
    """The arguments that differ from one kind of queue to another."""
    seconds = walltime_seconds(settings.walltime)
    hours, minutes = divmod(seconds // 60, 60)
    directives = list(settings.directives)
    usual = {"walltime": f"{hours:02}:{minutes:02}:{seconds % 60:02}", "queue": settings.queue}
    match settings.type:
        case "sge":
            return usual | {"project": settings.account, "job_extra_directives": _sge_directives(settings) + directives}
        case "lsf":
            usual["walltime"] = f"{hours:02}:{minutes:02}"
            return usual | {"project": settings.account, "job_extra_directives": directives}
        case "oar":
            logs = [f"-O {LOGS}/splitsim-%jobid%.out", f"-E {LOGS}/splitsim-%jobid%.err"]
            return usual | {"project": settings.account, "job_extra_directives": logs + directives}
        case "htcondor":
            commands = {"periodic_remove": f"JobStatus == 2 && time() - EnteredCurrentStatus > {seconds}"}
            commands |= {"accounting_group": settings.account} if settings.account else {}
            commands |= {name.strip(): value.strip() for name, value in (line.split("=", 1) for line in directives)}
            return {"disk": "1GB", "job_extra_directives": commands}
        case "moab":  # dask-jobqueue would ask in the words of PBS Pro
            usual["resource_spec"] = (
                f"nodes=1:ppn={settings.job_workers},mem={_mebibytes(settings, settings.job_workers)}mb"
            )
    return usual | {"account": settings.account, "job_extra_directives": directives}


def job_arguments(settings: Queue, folder: Path) -> dict[str, Any]:
    """The arguments of the dask-jobqueue cluster class."""
    seconds = walltime_seconds(settings.walltime)
    lifetime = ["--lifetime", f"{0.85 * seconds:.0f}s", "--lifetime-stagger", f"{0.05 * seconds:.0f}s"]
    place = str(folder).replace("$", "$(DOLLAR)") if settings.type == "htcondor" else str(folder)
    arguments: dict[str, Any] = {
        "cores": settings.job_workers,
        "processes": settings.job_workers,
        "memory": f"{parse_bytes(settings.memory) * settings.job_workers}B",
        "job_name": "splitsim",
        "python": f"{shlex.quote(sys.executable)} -P",
        "interface": settings.interface,
        "death_timeout": 60,
        "log_directory": str(LOGS),
        "job_script_prologue": [
            *settings.prologue,
            f"cd {shlex.quote(place)} || exit 1",
            *(f"export {name}={value}" for name, value in _ENVIRONMENT.items()),
        ],
        "worker_extra_args": [*lifetime, "--dashboard-address", LOOPBACK],
        **_requests(settings),
    }
    for name, value in settings.options.items():
        ours = arguments.get(name)
        if isinstance(ours, list) and isinstance(value, list):
            value = ours + value
        elif isinstance(ours, dict) and isinstance(value, dict):
            value = ours | value
        arguments[name] = value
    return arguments


def job_script(settings: Queue, folder: Path) -> str:
    """The script that each job will run, but for the scheduler's address. It writes nothing, and checks `options`."""
    of_cluster = inspect.signature(dask_jobqueue.JobQueueCluster).parameters.keys() - {"interface", "config_name"}
    arguments = {name: value for name, value in job_arguments(settings, folder).items() if name not in of_cluster}
    arguments |= {"protocol": "tls://", "security": key_files()} if settings.tls else {}
    logs = arguments.pop("log_directory")
    with tempfile.TemporaryDirectory() as stand_in, warnings.catch_warnings():  # a job makes its log folder at once
        warnings.simplefilter("ignore")
        try:
            job = cluster_class(settings).job_cls("SCHEDULER", name="NAME", log_directory=stand_in, **arguments)
            return job.job_script().replace(stand_in, str(logs))
        except (TypeError, ValueError, LookupError, AttributeError) as error:
            raise InputError(f"options: dask-jobqueue refuses them for {settings.type}: {error}") from None
