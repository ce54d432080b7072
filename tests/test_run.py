"""`splitsim.run`, as a notebook calls it."""

import asyncio
import os
import re
import signal
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import splitsim as ss
from splitsim.cli import process
from splitsim.sweep.locks import in_use
from tests.sweeps import CALL, HESTON, ROOT, config, inline_stages, invoke, run_inline, run_whole, write


def state_of_process():
    return Path.cwd(), dict(os.environ), [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]


def test_it_works_in_a_thread_with_a_running_loop_and_without_a_home_folder(tmp_path, monkeypatch, capsys):
    async def cell():
        return ss.run(config(), folder)

    expected = run_inline(config(), folder := tmp_path / "out")
    monkeypatch.setenv("HOME", os.devnull)  # not even root can write below it
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    before = state_of_process()
    with ThreadPoolExecutor() as pool:
        xr.testing.assert_identical(pool.submit(asyncio.run, cell()).result(), expected)
    assert state_of_process() == before
    output = capsys.readouterr().out
    assert ("Writing the dataset" in output, output.endswith("report.html\n"), in_use(folder)) == (True, True, False)


def test_a_failure_of_snakemake_itself_shows_its_reason(tmp_path):
    (tmp_path / ".snakemake").write_text("a file, where it wants a folder")
    with pytest.raises(RuntimeError, match=r"(?s)Snakemake ended with status 1.*\.snakemake"):
        ss.run(config(), tmp_path)
    assert not in_use(tmp_path)


def test_it_takes_a_file_or_python_objects_and_the_commands_options(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    from_file = run_whole(write(tmp_path, config(), "mine.yaml"), None, only={"call"}, replications=3)
    assert (tmp_path / "results" / "mine" / "report.html").exists()
    data = config(3, model=ss.Heston(**HESTON), contract=ss.European(**CALL))
    data["experiments"]["call"]["schemes"]["euler"]["h"] = np.array([0.25])
    xr.testing.assert_equal(run_whole(data, "other", cluster={"type": "local"}, workers=1).price, from_file.price)


def test_a_seed_that_is_given_apart_replaces_the_configs(tmp_path, capsys):
    expected = run_inline(config() | {"seed": 0}, tmp_path / "expected")
    file, folder = write(tmp_path, config() | {"seed": 5}), tmp_path / "out"
    with inline_stages():
        assert invoke(capsys, "run", file, "--out", folder, "--seed", 0)[0] == 0
    xr.testing.assert_equal(ss.open_results(folder).price, expected.price)
    for seed, used in (0, 0), (None, 5), (2**63 - 1, 2**63 - 1):
        planned = ss.run(file, folder, seed=seed, dry_run=True)
        assert (planned.attrs["seed"], bool(planned.complete.any())) == (used, seed == 0)


def test_the_documented_call_is_valid(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(ss, "run", partial(ss.run, dry_run=True))
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "config.md").read_text(), re.DOTALL)
    exec(code, names := {})
    assert list(names["results"].h) == [1 / 4, 1 / 8]


def test_a_dry_run_returns_the_planned_cells_and_writes_nothing(tmp_path, capsys):
    planned = ss.run(config(), tmp_path / "out", dry_run=True)
    assert (list(planned.scheme.values), bool(planned.complete.any())) == (["euler"], False)
    assert ("Nothing was written" in capsys.readouterr().out, list(tmp_path.iterdir())) == (True, [])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"config": "quik"}, "is not a file, nor one of the built-in"),
        ({"config": [1]}, "config: must be a path"),
        ({"config": {}}, "experiments: is required"),
        ({"only": ["cal"]}, "did you mean 'call'"),
        ({"workers": 0}, "workers: must be between"),
        ({"seed": -1}, "seed: must be between"),
        ({"seed": 1.5}, "seed: must be a whole number"),
        ({"workers": 99_999, "dry_run": True}, "takes at most"),
        ({"cluster": {"type": "slrum"}}, "did you mean 'slurm'"),
    ],
)
def test_bad_input_raises_before_anything_is_written(tmp_path, arguments, message):
    with pytest.raises(ss.InputError, match=message):
        ss.run(**{"config": config(), "out": tmp_path / "out"} | arguments)
    assert list(tmp_path.iterdir()) == []


def test_a_run_under_nohup_goes_on_ignoring_hangups():
    before = {signal.SIGHUP: signal.signal(signal.SIGHUP, signal.SIG_IGN)} | process.stop_on_signals()
    handler = signal.getsignal(signal.SIGHUP)
    for number in before:
        signal.signal(number, before[number])
    assert handler == signal.SIG_IGN
