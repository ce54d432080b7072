"""The jobs of the Snakefile: `python -m splitsim.cli.stages STAGE FOLDER ...`. Each imports only what it needs."""

import json
import os
import signal
import sys
import threading
import time
import traceback
from pathlib import Path
from types import FrameType

from splitsim.cli import escape_unprintable
from splitsim.sweep.folder import DATASET

PARENT = "SPLITSIM_PARENT"
CLUSTER = "SPLITSIM_CLUSTER"


def _interrupt(number: int, _: FrameType | None) -> None:
    signal.signal(number, signal.SIG_IGN)  # so that closing down is not interrupted in turn
    raise KeyboardInterrupt


def _follow(parent: int) -> None:
    """Stop when Snakemake dies, even by kill -9."""
    while os.getppid() == parent:
        time.sleep(0.2)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(60)
    os._exit(1)


def sweep(folder: Path, cores: str) -> int:
    from splitsim.sweep import driver
    from splitsim.sweep.clusters import Local, parse_cluster

    cluster = parse_cluster(json.loads(os.environ[CLUSTER]), "cluster")
    driver.sweep(
        folder, Local.model_construct(workers=cluster.workers or int(cores)) if isinstance(cluster, Local) else cluster
    )
    return 0


def dataset(folder: Path, stamp: str) -> int:
    from splitsim.sweep.folder import mark_finished
    from splitsim.sweep.store import rebuild

    print("Writing the dataset, tables and figures", flush=True)
    rebuild(folder)
    mark_finished(folder, Path(stamp).stem)
    return 0


def experiment(folder: Path, stem: str) -> int:
    from splitsim.report import write_experiment
    from splitsim.sweep.names import slug
    from splitsim.sweep.store import read

    results = read(folder / DATASET)
    write_experiment(results, next(name for name in results.experiment.values if slug(name) == stem), folder)
    return 0


def page(folder: Path) -> int:
    from splitsim.report import write_page
    from splitsim.sweep.store import read

    write_page(read(folder / DATASET), folder)
    return 0


def summary(folder: Path) -> int:
    from splitsim.cli.views import show_outcome

    return show_outcome(folder)


_STAGES = {stage.__name__: stage for stage in (sweep, dataset, experiment, page, summary)}


def main(stage: str, folder: str, *arguments: str) -> int:
    """Stdout is the user's, and stderr is the stage's log."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # workers inherit this; Ctrl-C reaches us as the pipeline's SIGTERM
    signal.signal(signal.SIGTERM, _interrupt)
    threading.Thread(target=_follow, args=(int(os.environ[PARENT]),), daemon=True).start()
    escape_unprintable()
    try:
        return _STAGES[stage](Path(folder).absolute(), *arguments)  # type: ignore[operator]
    except KeyboardInterrupt:
        return 1
    except Exception as error:
        print(f"Error in the {stage} stage: {error or type(error).__name__}", flush=True)
        traceback.print_exc()
        return 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
