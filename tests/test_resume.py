"""Real processes: one sweep is stopped in every way in turn, and must end with the prices of an undisturbed run."""

import os
import re
import resource
import signal
import socket
import ssl
import subprocess
from contextlib import suppress

import psutil
import pytest
import xarray as xr

from splitsim.sweep import journal
from tests.sweeps import SPLITSIM, Run, call, computed, config, invoke, listening, run_inline, wait_until, write


def ctrl_c(run):
    os.killpg(run.process.pid, signal.SIGINT)
    assert run.finish() == 130
    assert "Run the same command to resume" in run.output


def terminate(run):
    run.process.terminate()
    assert run.finish() == 143


def hang_up(run):
    os.killpg(run.process.pid, signal.SIGHUP)
    assert run.finish() == 129


def kill_the_command(run):
    run.process.kill()
    assert run.finish() == -signal.SIGKILL


def driver_of(run):
    (snakemake,) = psutil.Process(run.process.pid).children()
    (driver,) = snakemake.children()
    return driver


def kill_the_driver(run):
    driver_of(run).kill()
    assert run.finish() == 1


def fill_the_disk(run):
    """The driver's next write is cut short, which tears a line, and then fails."""
    size = journal.files(run.folder)[-1].stat().st_size + 25
    driver_of(run).rlimit(resource.RLIMIT_FSIZE, (size, size))
    assert run.finish() == 1
    assert "File too large" in run.output


def assert_refuses_strangers(folder):
    """The run's own scheduler drops a client that has no key."""
    port = re.search(r"scheduler at tls://127.0.0.1:(\d+)", (folder / "logs" / "sweep.log").read_text())[1]
    keyless = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    keyless.check_hostname, keyless.verify_mode = False, ssl.CERT_NONE
    link = socket.create_connection(("127.0.0.1", int(port)), timeout=60)
    with suppress(ssl.SSLError, ConnectionError), link, keyless.wrap_socket(link) as secured:
        assert not secured.recv(1), "a scheduler greets the clients that it accepts"


def workers_of(run):
    workers = []
    for child in driver_of(run).children():
        with suppress(psutil.NoSuchProcess):
            workers += [child] * ("spawn_main" in " ".join(child.cmdline()))
    return workers


@pytest.mark.skipif(not psutil.LINUX, reason="sets the limits of another process")
def test_the_same_command_finishes_the_sweep_whatever_happened(tmp_path, capsys):
    folder = tmp_path / "out {1} 'é'"
    folder.mkdir()
    (folder / "random.py").write_text("raise SystemExit('the user has a script of this name')")
    data = config(250, schemes={"euler": {"h": 1 / 64, "paths": 150_000}})
    command = [*SPLITSIM, "run", write(tmp_path, data), "--out", folder, "--workers", 1]

    for stop in ctrl_c, terminate, hang_up, kill_the_command, kill_the_driver, fill_the_disk:
        with Run(command, folder) as run:
            run.wait_for_progress()
            assert workers_of(run)
            if stop is ctrl_c:
                assert {address.ip for address in listening(run.family)} == {"127.0.0.1"}
                assert_refuses_strangers(folder)
                assert invoke(capsys, "status", folder)[1].splitlines()[-1].startswith("Running")
                status, _, error = invoke(capsys, *command[len(SPLITSIM) :])
                assert (status, "is in use by another run" in error) == (2, True)
            if stop is terminate:
                (worker,) = workers_of(run)
                worker.kill()
                wait_until(lambda run=run, worker=worker: set(workers_of(run)) - {worker}, "a new worker")
                run.before = len(computed(folder))
                run.wait_for_progress()
            stop(run)
            assert "Traceback" not in run.output
        assert invoke(capsys, "status", folder)[1].splitlines()[-1].startswith("Unfinished")
        if stop is ctrl_c:
            assert invoke(capsys, "report", folder)[0] == 0  # which must not pass for the end of the sweep

    with journal.files(folder)[-1].open("ab") as file:
        file.write(b'{"kind":"result","key":"\xff')
    done = call(*command[:-1], 2)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "remaining" in done.stdout
    assert done.stdout.rstrip().endswith("report.html")

    assert set(computed(folder).values()) == {1}
    undisturbed = run_inline(data, tmp_path / "undisturbed")
    assert undisturbed.complete.all()
    xr.testing.assert_equal(xr.open_zarr(folder / "results.zarr").price, undisturbed.price)

    page = (folder / "report.html").stat().st_mtime_ns
    assert call(*command).returncode == 0
    assert (folder / "report.html").stat().st_mtime_ns == page, "a finished sweep needs no stage"

    (folder / "results.zarr" / "price" / "0.0").unlink()  # Zarr itself would read this as NaN, and say nothing
    reader, writer = os.pipe()
    os.close(reader)  # as `| head` does
    assert subprocess.run(list(map(str, command)), stdout=writer, stderr=writer, timeout=400).returncode == 0
    os.close(writer)
    xr.testing.assert_equal(xr.open_zarr(folder / "results.zarr").price, undisturbed.price)
    assert set(computed(folder).values()) == {1}
    assert "script of this name" in (folder / "random.py").read_text()
