"""The kinds of job queue, and how to ask each what has become of our jobs. dask-jobqueue never asks."""

import getpass
import re
import shlex
import subprocess
from typing import NamedTuple


class Kind(NamedTuple):
    cluster_class: str
    """Its name in dask-jobqueue."""
    submit: str
    listing: str
    """The command that lists the user's jobs, a line each, with the job's number first."""
    over: str
    """Matches the line of a job that is still listed, but has ended or will never start."""


_SLURM_OVER = (
    r"^\S+ (BOOT_FAIL|CANCELLED|COMPLETED|DEADLINE|FAILED|NODE_FAIL|OUT_OF_MEMORY|PREEMPTED|TIMEOUT)"
    r"|requeued.held|JobHoldMaxRequeue|BadConstraints|DependencyNeverSatisfied|Invalid(Account|QOS)"
    r"|Partition(Time|Node)Limit|Max\w+PerJob(Limit)?$"
)
QUEUES = {
    "slurm": Kind(
        "SLURMCluster", "sbatch", "squeue --noheader --all --states=all --user=USER -o '%i %T %r'", _SLURM_OVER
    ),
    "pbs": Kind("PBSCluster", "qsub", "qstat -u USER", r"\s[CF]\s+\S+$"),
    "sge": Kind("SGECluster", "qsub", "qstat -u USER", r"\sEh?R?qw\s"),
    "lsf": Kind("LSFCluster", "bsub", "bjobs -a -w -u USER", r"^\S+\s+\S+\s+(DONE|EXIT|ZOMBI)\s"),
    "oar": Kind("OARCluster", "oarsub", "oarstat -u USER", r"\s(Error|Terminated)\s"),
    "moab": Kind("MoabCluster", "msub", "showq -w user=USER", r"\s(BatchHold|Removed|Vacated)\s"),
    "htcondor": Kind("HTCondorCluster", "condor_submit", "condor_q USER -af:j JobStatus HoldReason", r"^\S+ [345]\b"),
}


class Listed(NamedTuple):
    line: str
    over: bool


def job_number(text: str) -> str:
    """The number in a job's id, as in 12.server or Moab.12; empty if there is none."""
    match = re.match(r"(?:[A-Za-z]+\.)?(\d+)\b", text)
    return match[1] if match else ""


def list_jobs(kind: Kind) -> dict[str, Listed] | None:
    """The user's jobs by number, or None if the queue gives no answer."""
    try:
        command = [word.replace("USER", getpass.getuser()) for word in shlex.split(kind.listing)]
        answer = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=30, check=True)
    except (OSError, KeyError, subprocess.SubprocessError):
        return None
    lines = map(str.strip, answer.stdout.splitlines())
    return {job_number(line): Listed(line, bool(re.search(kind.over, line))) for line in lines if job_number(line)}
