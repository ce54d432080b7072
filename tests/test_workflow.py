"""Plain Snakemake, with real processes."""

import csv
import os
import re
import signal
import tomllib
from contextlib import nullcontext
from types import SimpleNamespace

import pytest
import xarray as xr
import yaml

from splitsim.cli import stages, workflow
from splitsim.cli.launch import prepare
from splitsim.errors import InputError
from splitsim.sweep import journal
from splitsim.sweep.names import slug
from tests.sweeps import (
    HESTON,
    ROOT,
    SNAKEMAKE,
    Run,
    call,
    computed,
    config,
    experiment,
    inline_cluster,
    invoke,
    run_inline,
    write,
)

NAME = "=1+1 <script>é</script> '../$(touch x)\""


def test_snakemake_extends_a_sweep_resumes_after_kill_9_and_reports_a_failed_cell(tmp_path, capsys):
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
    assert invoke(capsys, "report", folder)[0] == 0  # now every output is there, and newer than the journal
    done = call(*command, "--rerun-triggers", "mtime", cwd=tmp_path)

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


PARENT = """
module first:
    snakefile: {snakefile!r}
    config: {sweep!r}
    prefix: "mine"

use rule * from first as first_*
use rule sweep from first as first_sweep with:
    threads: 1

rule mine:
    default_target: True
    input: rules.first_dataset.output
    output: "listing.txt"
    shell: "ls {{input}} > {{output}}"
"""


def test_as_a_module_it_runs_the_config_that_it_is_given_and_only_when_there_is_need(tmp_path):
    run_inline(config(3), folder := tmp_path / "mine" / "results" / "first")
    (tmp_path / "Snakefile").write_text(PARENT.format(snakefile=SNAKEMAKE[-1], sweep=config(2)))
    done = call(*SNAKEMAKE[:-2], "--cores", 1, cwd=tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "price" in (tmp_path / "listing.txt").read_text()
    assert list(xr.open_zarr(folder / "results.zarr").replications.values) == [2]
    assert not prepare(config(2), out=folder).lacks("dataset")

    journal.files(folder)[0].unlink()
    planned = call(*SNAKEMAKE[:-2], "--cores", 1, "--dry-run", cwd=tmp_path)
    assert all(f"rule {name}:" in planned.stdout for name in ("first_sweep", "first_dataset", "mine"))
    assert len(journal.files(folder)) == 1, "a dry run begins nothing"


def test_many_experiments_are_drawn_in_batches_that_write_what_their_rules_promise(tmp_path, monkeypatch):
    data = {"replications": 1, "experiments": {f"{'Bba'[i % 3]} {i}": experiment() for i in range(17)}}
    planned = call(*SNAKEMAKE, "--cores", 4, "--configfile", write(tmp_path, data), "--dry-run", cwd=tmp_path)
    promised = re.findall(r"rule experiments_\d+:\n.*\n +output: (.*)", planned.stdout)
    assert len(promised) == 2, planned.stdout + planned.stderr

    results, written = run_inline(data, tmp_path / "elsewhere"), []
    monkeypatch.setattr("splitsim.sweep.store.read", lambda _: results)
    monkeypatch.setattr("splitsim.report.write_experiment", lambda _, name, __: written[-1].append(slug(name)))
    for batch in "01":
        written.append([])
        stages.experiments(tmp_path, batch, "2")
    assert sorted(re.findall(r"tables/(.*?)\.csv", outputs) for outputs in promised) == sorted(written)
    assert len({*written[0], *written[1]}) == 17


def test_a_failed_cell_fails_the_sweep_when_no_summary_would(tmp_path, capsys):
    pipeline = prepare(config(model=HESTON | {"s0": 1e200}, reference=1), out=tmp_path)
    with pipeline.claimed(), inline_cluster():
        for verdict_follows, status in (False, 1), (True, 0):
            pipeline.hand_over(verdict_follows=verdict_follows)
            assert stages.perform("sweep", tmp_path, "1") == status
    assert "Error in the sweep stage: Failed: call" in capsys.readouterr().out


def snakemake_with(files=(), module=None, **given):
    """What the Snakefile sees of Snakemake, after --configfile and --config."""
    return SimpleNamespace(
        config_settings=SimpleNamespace(configfiles=files, config=given, overwrite_config={"as": "parsed"}),
        modifier=SimpleNamespace(base_snakefile=module, namespace=module, modify_path=str),
    )


def test_config_files_are_merged_at_every_depth(tmp_path):
    more = {"experiments": {"call": {"model": {"rho": 0}}, "put": experiment()}, "only": ["put"]}
    files = write(tmp_path, config(), "first.yaml"), write(tmp_path, more, "second.yaml")
    snakemake = snakemake_with(files, replications=7, experiments={"put": {"title": "Put"}})
    data, _, options = workflow.read_request(snakemake, {"as": "parsed"})
    call, put = data["experiments"].values()
    assert (call["model"]["rho"], call["model"]["kappa"], put["title"], put["model"]["rho"]) == (
        "0",
        "2",
        "Put",
        "-0.7",
    )
    assert (options.out.name, options.only, options.replications) == ("first", ("put",), 7)


def test_a_seed_is_an_option_only_where_it_is_given_apart_from_the_config(tmp_path):
    files = [write(tmp_path, config() | {"seed": 5})]
    data, _, options = workflow.read_request(snakemake_with(files), {})
    assert (data["seed"], options.seed) == ("5", None)
    assert workflow.read_request(snakemake_with(files, seed=0), {})[2].seed == 0


def test_a_module_plans_a_built_in_config_only_if_it_is_told_to():
    with pytest.raises(InputError, match="needs `experiments`, or `sweep`"):
        workflow.read_request(snakemake_with(module="mine"), {"out": "somewhere"})
    data, _, options = workflow.read_request(snakemake_with(module="mine"), {"sweep": "quick", "replications": 3})
    assert ("heston_asian" in data["experiments"], options.out.name, options.replications) == (True, "quick", 3)


@pytest.mark.parametrize("cores", [1, 10**6])
def test_an_executor_is_told_to_be_no_way_to_a_queue_and_cores_are_capped(tmp_path, monkeypatch, capsys, cores):
    """Nothing is executed here, so no worker could start."""
    monkeypatch.setenv("SPLITSIM_PARENT", "")  # so that it is put back
    snakemake = snakemake_with(out=tmp_path, **config())
    vars(snakemake).update(cores=cores, local_exec=False, is_main_process=True, execution_settings=None)
    snakemake.dag = SimpleNamespace(forcefiles=set())
    with pytest.raises(SystemExit, match="2") if cores > 1 else nullcontext():
        workflow.planned_rules(snakemake, {}).wanted("dataset")(None)
    error = capsys.readouterr().err
    assert "--config cluster=FILE" in error
    assert ("takes at most" if cores > 1 else "--executor submits none") in error


def test_the_stage_caps_the_threads_that_a_rule_is_given(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("splitsim.sweep.driver.sweep", lambda *_: pytest.fail("it would start them"))
    with (pipeline := prepare(config(), out=tmp_path)).claimed():
        pipeline.hand_over(verdict_follows=True)
        assert stages.perform("sweep", tmp_path, "99999") == 1
    assert "takes at most" in capsys.readouterr().out


def test_the_workflow_passes_lint(tmp_path):
    done = call(*SNAKEMAKE, "--lint", cwd=tmp_path)
    assert done.returncode == 0, done.stderr


def test_the_conda_environment_defers_to_pyproject():
    python, *rest = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert python == "python" + tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["requires-python"]
    assert rest == ["pip", {"pip": ["--editable ."]}]
    assert not any("environment.yml" in path.read_text() for path in [ROOT / "Snakefile", *ROOT.glob("workflow/*/*")])
