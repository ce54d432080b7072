"""Where the work runs: the settings of a cluster file. None of them changes a result."""

import os
import re
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from splitsim.errors import InputError
from splitsim.fields import Integer, Record, choose, one_of, shown, within
from splitsim.sweep.queues import QUEUES
from splitsim.sweep.reading import ONE_OR_MORE, read_file, validated

MAX_WORKERS = 100_000
MAX_LOCAL_WORKERS = max(32, 4 * (os.cpu_count() or 1))
QUEUE_HINT = "For a job queue, give a cluster file: `--cluster FILE`, or `--config cluster=FILE` to Snakemake"


class ClusterError(RuntimeError):
    """The cluster could not be started, or was lost."""


def walltime_seconds(text: str) -> int:
    match = re.fullmatch(r"(?:(\d{1,3})-)?(\d{1,4}):([0-5]\d):([0-5]\d)", text.strip())
    if match is None:  # queues disagree on what 10:00 means
        raise InputError(f"must be HH:MM:SS or D-HH:MM:SS, got {shown(text)}")
    days, hours, minutes, seconds = (int(part or 0) for part in match.groups())
    if (total := ((24 * days + hours) * 60 + minutes) * 60 + seconds) < 60:
        raise InputError(f"must be at least 00:01:00, got {shown(text)}")
    return total


def _walltime(text: str) -> str:
    walltime_seconds(text)
    return text.strip()


def _memory(text: str) -> str:
    if not re.fullmatch(r"\d*[1-9][\d.]* ?[MGT](i?B)?|0\.\d+ ?[GT](i?B)?", text, re.IGNORECASE):
        raise InputError(f"must be a size with its unit, such as 2GB, got {shown(text)}")
    return text


def _word(text: str) -> str:
    if not re.fullmatch(r"[\w.,:@/+-]+", text):
        raise InputError(f"must be one word, got {shown(text)}")
    return text


def _file(path: Path) -> Path:
    if not (path := path.expanduser()).is_file():
        raise InputError(f"{path} is not a file")
    return path.absolute()


def _few_enough(workers: int) -> int:
    if workers > MAX_LOCAL_WORKERS:
        raise InputError(f"this machine takes at most {MAX_LOCAL_WORKERS} workers, got {workers}. {QUEUE_HINT}")
    return workers


def _typed(value: Any) -> Any:
    """dask-jobqueue wants numbers and booleans, and the reader leaves them as text."""
    if isinstance(value, str) and value.lower() in ("true", "false"):
        return value.lower() == "true"
    return int(value) if isinstance(value, str) and re.fullmatch(r"\d{1,18}", value) else value


Workers = Annotated[Integer, within(1, MAX_WORKERS)]
Word = Annotated[str, AfterValidator(_word)]
Lines = Annotated[tuple[str, ...], ONE_OR_MORE]
File = Annotated[Path, AfterValidator(_file)]


class Local(Record):
    """Worker processes on this machine."""

    type: Annotated[Literal["local"], one_of("cluster type", "local")] = "local"
    workers: Annotated[Integer, within(1), AfterValidator(_few_enough)] | None = None
    """One for each core when left out."""
    tls: bool = True
    """Encrypt and authenticate connections, with a key made for this run."""

    @property
    def waiting(self) -> str:
        return "The worker processes have not started; see logs/sweep.log."


class Queue(Record):
    """Workers that are submitted to a job queue, and replaced before their walltime ends."""

    type: Annotated[str, one_of("cluster type", *QUEUES)]
    workers: Workers
    """The most workers at one time."""
    workers_per_job: Workers = 1
    """Each worker has one core."""
    memory: Annotated[str, AfterValidator(_memory)] = "2GB"
    """Memory for each worker."""
    walltime: Annotated[str, AfterValidator(_walltime)] = "01:00:00"
    """Time limit of a job."""
    queue: Word | None = None
    """The queue or partition."""
    account: Word | None = None
    """The account or project to charge."""
    interface: Word | None = None
    """Network interface of the compute nodes."""
    scheduler_interface: Word | None = None
    """Network interface of the node where splitsim runs; `interface` when left out."""
    tls: bool = True
    """Encrypt and authenticate connections, with a key made for this run."""
    directives: Lines = ()
    """More directives for the job script, such as --constraint=avx512."""
    prologue: Lines = ()
    """Shell lines that a job runs before its workers, such as `module load python`."""
    options: dict[str, Annotated[Any, BeforeValidator(_typed)]] = Field(default_factory=dict)
    """Further arguments of the dask-jobqueue cluster class."""

    @model_validator(mode="after")
    def _fits_its_queue(self) -> Self:
        if self.type == "htcondor":
            if self.queue:
                raise InputError("queue: HTCondor has no queues; choose machines by `directives: [requirements = ...]`")
            if wrong := [line for line in self.directives if "=" not in line]:
                raise InputError(f"directives: for HTCondor, write each as NAME = VALUE, got {shown(wrong[0])}")
        return self

    @property
    def job_workers(self) -> int:
        """The workers of one job: never more than are allowed in all."""
        return min(self.workers_per_job, self.workers)

    @property
    def jobs(self) -> int:
        return self.workers // self.job_workers

    @property
    def waiting(self) -> str:
        return (
            f"The {self.type} jobs may still be queued, and the sweep goes on as soon as one starts. If they have "
            "started, read logs/workers/: compute nodes must see this folder and this Python, and must reach this "
            "node, which `interface` and `scheduler_interface` decide. It is safe to stop now and run again later."
        )

    def check_host(self) -> None:
        """Whether jobs can be submitted from this machine."""
        import psutil

        if not shutil.which(command := QUEUES[self.type].submit):
            raise InputError(f"type: {self.type} needs the command {command}, which is not on this machine's PATH")
        name, interfaces = self.scheduler_interface or self.interface, psutil.net_if_addrs()
        if name and name not in interfaces:
            raise InputError(f"scheduler_interface: this node has no {name}; it has {', '.join(interfaces)}")


class Existing(Record):
    """A Dask scheduler that is already running. It is left running."""

    type: Annotated[Literal["scheduler"], one_of("cluster type", "scheduler")]
    address: str | None = None
    """Such as tls://login1:8786."""
    scheduler_file: File | None = None
    """The file written by `dask scheduler --scheduler-file`."""
    tls_ca_file: File | None = None
    """For a tls:// scheduler: its certificate authority."""
    tls_cert: File | None = None
    """The client's certificate."""
    tls_key: File | None = None
    """The client's key, unless the certificate's file holds it."""

    @model_validator(mode="after")
    def _one_way_in(self) -> Self:
        if (self.address is None) == (self.scheduler_file is None):
            raise InputError("give either address or scheduler_file")
        if (self.tls_ca_file is None) != (self.tls_cert is None):
            raise InputError("give tls_ca_file and tls_cert together")
        return self

    @property
    def workers(self) -> None:
        return None

    @property
    def waiting(self) -> str:
        return "The scheduler has no workers. Start some with `dask worker --nthreads 1`, with this splitsim installed."


Cluster = Local | Queue | Existing

_KINDS: dict[str, type[Cluster]] = {"local": Local, **dict.fromkeys(QUEUES, Queue), "scheduler": Existing}


def parse_cluster(data: Any, source: str, workers: int | None = None) -> Cluster:
    """`workers` comes from the command line, and replaces the file's."""
    if not isinstance(data, Mapping) or "type" not in data:
        raise InputError(f"{source}: a cluster needs a `type`, one of {', '.join(_KINDS)}")
    try:
        kind = _KINDS[choose("cluster type", data["type"], _KINDS)]
        if workers and kind is Existing:
            raise InputError("the number of workers cannot be set for a scheduler that is already running")
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return validated(kind, {**data, "workers": workers} if workers else data, source)


def local_workers(count: int, source: str) -> Local:
    return validated(Local, {"workers": count}, source)


def read_cluster(path: Path | None, workers: int | None = None) -> Cluster:
    return parse_cluster(read_file(path) if path else {"type": "local"}, str(path or "cluster"), workers)
