"""The pool of jobs, against a pretended queue and clock. test_slurm.py has a real one."""

import pytest

from splitsim.sweep import pool, queues
from splitsim.sweep.clusters import ClusterError, parse_cluster


class Site:
    """A queue whose jobs stay pending until the test says otherwise."""

    def __init__(self, logs, **settings):
        self.now, self.finished, self.refusal, self.answers = 0.0, 0, "", True
        self.names, self.listed, self.workers, self.cancelled = [], {}, set(), []
        settings = parse_cluster({"type": "slurm", "workers": 1} | settings, "cluster")
        self.pool = pool.Pool(settings, lambda name: Job(self, name), lambda: self.workers, logs)

    def wait(self, seconds, tasks=99):
        for _ in range(seconds):
            self.now += 1
            self.finished += bool(self.workers)
            self.pool.tend(len(self.workers), tasks, self.finished)
            self.pool.look(self.now)


class Job:
    def __init__(self, site, name):
        self.site, self.name, self.job_id = site, name, None

    async def start(self):
        if self.site.refusal:
            raise RuntimeError(self.site.refusal)
        self.site.names.append(self.name)
        self.job_id = str(len(self.site.names))
        self.site.listed[self.job_id] = queues.Listed(f"{self.job_id} PENDING", over=False)

    async def close(self):
        self.site.cancelled += [self.job_id] * bool(self.site.listed.pop(self.job_id, None))


@pytest.fixture
def site_of(tmp_path, monkeypatch):
    def make(**settings):
        site = Site(tmp_path, **settings)
        monkeypatch.setattr(pool, "list_jobs", lambda _: site.listed if site.answers else None)
        return site

    return make


def test_jobs_follow_the_work_up_to_the_limit_wait_as_long_as_it_takes_and_are_cancelled_at_the_end(site_of):
    site = site_of(workers=7, workers_per_job=2)
    site.wait(5, tasks=3)
    assert len(site.names) == 2
    site.wait(5000)
    assert (len(site.names), site.cancelled) == (3, [])
    site.pool.close()
    assert site.cancelled == ["1", "2", "3"]


@pytest.mark.parametrize("end", ["it leaves the queue", "it is held for good", "its workers leave"])
def test_a_job_that_ends_is_replaced(site_of, end):
    site = site_of(workers=2, workers_per_job=2)
    site.wait(5)
    if end == "its workers leave":
        site.workers = {"splitsim-0-0", "splitsim-0-1"}
        site.wait(5)
        site.workers = {"splitsim-0-1"}
        site.wait(100)
        assert len(site.names) == 1
        site.workers = set()
    elif end == "it leaves the queue":
        site.listed.clear()
    else:
        site.listed["1"] = queues.Listed("1 PENDING launch failed requeued held", over=True)
    site.wait(25)
    assert list(site.listed) == ["2"]


@pytest.mark.parametrize("fault", ["no answer", "the jobs of another cluster"])
def test_a_listing_that_fails_is_not_taken_for_an_empty_queue(site_of, fault):
    site = site_of()
    site.wait(1)
    site.listed.clear()
    site.answers = fault != "no answer"
    site.wait(500)
    assert len(site.names) == 1


def fail_all(site, but=()):
    site.listed |= {job: queues.Listed(f"{job} FAILED", over=True) for job in site.listed if job not in but}
    site.wait(3)


def test_jobs_that_keep_dying_stop_the_sweep_with_their_error(site_of, tmp_path):
    (tmp_path / "splitsim-6.err").write_text("python: not found")
    (tmp_path / "splitsim-16.err").write_text("of another run")
    site = site_of(workers=2)
    site.wait(1)
    with pytest.raises(ClusterError, match=r"6 FAILED\n.*splitsim-6.err ends:\n  python: not found$"):
        for _ in range(pool.TRIES):
            fail_all(site)


def test_one_bad_node_neither_stops_the_sweep_nor_floods_the_queue(site_of):
    site = site_of(workers=2)
    site.wait(1)
    site.workers = {"splitsim-0"}
    for _ in range(1200):
        fail_all(site, but=["1"])
    assert pool.TRIES + 1 < len(site.names) < 15


def test_jobs_that_retire_after_doing_work_are_replaced_for_ever(site_of):
    site = site_of()
    for jobs in range(1, 10):
        site.wait(25)
        assert len(site.names) == jobs
        site.workers = {site.names[-1]}
        site.wait(5)
        site.workers = set()


def test_a_limit_on_submissions_is_borne_while_a_job_waits(site_of):
    site = site_of(workers=3)
    site.wait(1, tasks=1)
    site.refusal = "too many jobs"
    site.wait(500)
    site.listed.clear()
    with pytest.raises(ClusterError, match="refused it: too many jobs"):
        site.wait(500)


LISTINGS = {
    "slurm": ("11 PENDING Priority", "12 PENDING launch failed requeued held"),
    "pbs": ("11.srv me workq splitsim -- 1 4 8gb 10:00 Q --", "12.srv me workq splitsim 9 1 4 8gb 10:00 C 00:00"),
    "sge": ("  11 0.5 splitsim me qw 01/01/2026 10:00:00 4", "  12 0.5 splitsim me Eqw 01/01/2026 10:00:00 4"),
    "lsf": ("11 me PEND normal login - splitsim Jan 1 10:00", "12 me EXIT normal login n1 splitsim Jan 1 10:00"),
    "oar": ("11 W me 0:00:00 R=4", "12 Error me 0:00:00 R=4"),
    "moab": ("Moab.11 me Idle 4 10:00:00 Thu Jan 1", "Moab.12 me BatchHold 4 10:00:00 Thu Jan 1"),
    "htcondor": ("11.0 1 undefined", "12.0 5 Cannot access initial working directory"),
}


@pytest.mark.parametrize("queue", queues.QUEUES)
def test_a_listing_tells_waiting_jobs_from_lost_ones(tmp_path, monkeypatch, queue):
    kind = queues.QUEUES[queue]
    monkeypatch.setenv("PATH", str(tmp_path))
    assert queues.list_jobs(kind) is None
    (command := tmp_path / kind.listing.split()[0]).write_text(
        "#!/bin/sh\n" + "".join(f"echo '{line}'\n" for line in ("Job ID  Name", "-----", *LISTINGS[queue]))
    )
    command.chmod(0o700)
    assert {number: job.over for number, job in queues.list_jobs(kind).items()} == {"11": False, "12": True}
