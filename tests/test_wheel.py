"""The built wheel, installed apart from the checkout: `make test-wheel`."""

import shutil
import sys
import sysconfig
import venv

import pytest
import xarray as xr

from tests.sweeps import ROOT, call

pytestmark = pytest.mark.wheel


def succeed(*command, **options):
    done = call(*command, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_installed_wheel_runs_quick_and_the_plugin_example_from_another_folder(tmp_path):
    succeed(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
    (wheel,) = tmp_path.glob("splitsim-*.whl")
    venv.create(home := tmp_path / "env")
    python = home / "bin" / "python"
    succeed(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", wheel)
    # The dependencies are borrowed. Python ignores the .pth files of such a folder, so the checkout stays out.
    (packages,) = home.glob("lib/python*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))

    (work := tmp_path / "some folder").mkdir()
    paths = succeed(python, "-c", "import splitsim, sys; print(splitsim.__file__, sys.path)", cwd=work)
    assert paths.startswith(str(packages))
    assert f"'{ROOT}'" not in paths

    splitsim = home / "bin" / "splitsim"
    output = succeed(splitsim, "run", "quick", "--out", "out", "--only", "vix_gamma_ou", "--replications", 2, cwd=work)
    assert output.rstrip().endswith("out/report.html")
    assert "vix_gamma_ou" in (work / "out" / "report.html").read_text()
    assert (xr.open_zarr(work / "out" / "results.zarr").completed == 2).all()
    assert "heston_asian" in succeed(splitsim, "run", "paper", "--dry-run", cwd=work)

    examples = shutil.copytree(ROOT / "examples", work / "examples")
    succeed(splitsim, "run", examples / "plugin.yaml", "--plugin", examples / "plugin.py", cwd=work)
    results = xr.open_zarr(work / "results" / "plugin" / "results.zarr").load()
    assert {"implicit_milstein", "log_euler"} <= set(results.scheme.values)
    assert results.complete.all()
    assert (results.rmse < 0.05 * results.reference)[results.h == 1 / 16].all()
