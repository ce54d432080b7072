"""Plain Snakemake, with real processes."""

import csv
import os
import signal
import tomllib

import xarray as xr
import yaml

from splitsim.sweep.names import slug
from tests.sweeps import HESTON, ROOT, SNAKEMAKE, Run, call, computed, config, experiment, run_inline, write

NAME = "=1+1 <script>é</script> '../$(touch x)\""


def test_snakemake_extends_a_sweep_resumes_after_kill_9_and_reports_a_failed_cell(tmp_path):
    folder = tmp_path / "results" / "sweep"
    (folder / "tables").mkdir(parents=True)
    mine = [folder / "notes.txt", folder / "tables" / "mine.csv"]
    for path in mine:
        path.write_text("mine")
    experiments = {NAME: experiment(schemes={"euler": {"h": 1 / 64, "paths": 150_000}}), "huge": experiment()}
    before = run_inline({"replications": 2, "experiments": experiments}, folder)
    kept = computed(folder)

    experiments[NAME]["contract"]["strike"] = [100, 110]
    experiments["huge"] |= {"model": HESTON | {"s0": 1e200}, "reference": 1}
    file = write(tmp_path, {"replications": 2, "experiments": experiments})
    command = [*SNAKEMAKE, "--cores", 1, "--configfile", file, "--config", "replications=40"]
    with Run(command, folder, cwd=tmp_path) as run:
        run.wait_for_progress()
        os.killpg(run.process.pid, signal.SIGKILL)
        run.finish()
    done = call(*command, cwd=tmp_path)

    assert done.returncode == 1, done.stdout + done.stderr
    assert "Failed: huge (strike=100, euler, h=1/4, paths=500): euler: the simulation overflows" in done.stdout
    results = xr.open_zarr(folder / "results.zarr").load()
    assert list(results.experiment.values) == [NAME, NAME, "huge"]
    assert list(results.completed) == [40, 40, 0]
    assert (results.price[0, :2] == before.price[0]).all()
    assert kept <= computed(folder)
    assert set(computed(folder).values()) == {1}
    assert [path.read_text() for path in mine] == ["mine", "mine"]

    assert (folder / "tables" / f"{slug(NAME)}.csv").exists()
    assert "<script>é" not in (folder / "report.html").read_text()
    with (folder / "tables" / "summary.csv").open(newline="") as table:
        assert not any(text.startswith("=") for row in csv.reader(table) for text in row)
    assert {path.name for path in tmp_path.iterdir()} == {".snakemake", "results", "sweep.yaml"}


def test_snakemake_refuses_what_its_own_reader_lets_pass(tmp_path):
    (file := tmp_path / "sweep.yaml").write_text("seed: 1\nseed: 2\n" + yaml.safe_dump(config()))
    done = call(*SNAKEMAKE, "--cores", 1, "--configfile", file, cwd=tmp_path)
    assert done.returncode == 2
    assert "line 2: 'seed' is already set on line 1" in done.stderr
    assert "Traceback" not in done.stderr
    assert not (tmp_path / "results").exists()


def test_the_workflow_passes_lint(tmp_path):
    done = call(*SNAKEMAKE, "--lint", cwd=tmp_path)
    assert done.returncode == 0, done.stderr


def test_the_conda_environment_defers_to_pyproject():
    python, *rest = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert python == "python" + tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["requires-python"]
    assert rest == ["pip", {"pip": ["--editable ."]}]
