"""For `make test-lowest`: prints the lowest declared versions as pip's constraints, or with `sweep`, tries them."""

import json
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

SWEEP = """
replications: 2
experiments:
  call:
    model: &heston {type: heston, s0: 100, v0: 0.04, kappa: 2, theta: 0.04, sigma: 0.5, rho: -0.7}
    contract: {type: european, strike: 100, maturity: 1}
    schemes: {splitting: {h: [1/2, 1/4], paths: 2e4}, euler: {h: [1/2, 1/4], paths: 2e4}}
"""


def constraints():
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    for requirement in project["dependencies"]:
        name, lowest = requirement.split(">=")  # each must declare one
        print(f"{name.partition('[')[0]}=={lowest}")


def sweep(folder):
    import splitsim as ss

    def output(module, *arguments):
        command = [sys.executable, "-I", "-m", module, *map(str, arguments)]
        return subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, text=True, check=True).stdout

    (folder / "sweep.yaml").write_text(SWEEP)
    (folder / "slurm.yaml").write_text("{type: slurm, workers: 1}")
    assert "--replications" in output("splitsim", "run", "--help")
    assert "#SBATCH" in output("splitsim", "run", "sweep.yaml", "--cluster=slurm.yaml", "--dry-run")
    output("splitsim", "run", "sweep.yaml", "--workers=1")
    snakefile = Path(ss.__file__).with_name("packaged") / "Snakefile"
    output("snakemake", "-s", snakefile, "--cores=1", "--configfile=sweep.yaml", "--config", "replications=3")

    out = folder / "results" / "sweep"
    assert output("splitsim", "status", out).endswith("Finished.\n")
    assert len(json.loads(output("splitsim", "query", out, "--where=scheme=euler", "--format=json"))) == 2
    assert (out / "figures" / "call.rmse.png").exists()
    results = ss.open_results((out / "results.zarr").rename(folder / "copy.zarr"))
    assert (results.completed == 3).all()
    known = results.dropna("cell", subset=["exact_bias"])
    assert known.sizes["cell"] >= 2
    assert (abs(known.bias - known.exact_bias) < 4.5 * known.bias_stderr).all()
    print("The sweep ran on the lowest versions.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        sweep(Path(name)) if sys.argv[1:] == ["sweep"] else constraints()
