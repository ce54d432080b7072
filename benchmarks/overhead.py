"""What a sweep costs beside its simulations, against the first release: `python -m benchmarks.overhead [COUNT]`."""

import json
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.paper import HESTON
from benchmarks.release import ROOT, released
from benchmarks.timing import verdict

GRID = {"h": [1 / 4, 1 / 8], "paths": [1000, 4000]}


def cpu_seconds(tree: Path, scratch: Path, experiments: int) -> float:
    """Of all the processes of `splitsim run` with one worker. Each experiment has two figures."""
    each = {"model": HESTON.stored(), "schemes": {"splitting": GRID}, "replications": 2}
    calls = ({"type": "european", "strike": 100 + i / 100, "maturity": 1} for i in range(experiments))
    config = {"experiments": {f"call_{i}": each | {"contract": call} for i, call in enumerate(calls)}}
    environment = os.environ | {"PYTHONPATH": str(tree), "SPLITSIM_CACHE": str(scratch), "PYTHONDONTWRITEBYTECODE": ""}
    with TemporaryDirectory() as folder:
        Path(folder, "sweep.yaml").write_text(json.dumps(config))
        command, before = [sys.executable, "-m", "splitsim", "run", "sweep.yaml", "--workers=1"], os.times()
        subprocess.run(command, cwd=folder, env=environment, stdout=subprocess.DEVNULL, check=True)
        assert len(list(Path(folder).glob("results/sweep/figures/*.png"))) == 2 * experiments
        return sum(os.times()[2:4]) - sum(before[2:4])


def main(experiments: int = 200) -> None:
    with TemporaryDirectory() as folder, released() as release:
        scratch = Path(folder)
        turns = [[cpu_seconds(tree, scratch, 1) for tree in (release, ROOT)] for _ in range(3)]
        old, new = map(min, zip(*turns, strict=True))
        print(
            f"One experiment: {old:.1f} CPU seconds then, {new:.1f} now, and {turns[0][1]:.1f} with no kernel on disk"
        )
        verdict("now / then", new / old, at_most=0.5)
        old = (cpu_seconds(release, scratch, 5) - old) / 4
        new = (cpu_seconds(ROOT, scratch, experiments) - new) / (experiments - 1)
        print(f"Each further experiment: {old:.2f} CPU seconds then (of 5), and {new:.2f} now (of {experiments})")
        verdict("now / then", new / old, at_most=1.5 / 4.3)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
