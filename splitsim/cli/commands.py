"""The commands. Each imports what it needs, so that --help and a refusal are quick."""

import inspect
import signal
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

import typer

from splitsim.fields import choose
from splitsim.plugins import load

app = typer.Typer(
    help="Monte Carlo simulation of stochastic volatility models by operator splitting.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The --out folder of a run.")]


def _option(metavar: str, text: str) -> typer.models.OptionInfo:
    return typer.Option(metavar=metavar, help=text, show_default=False)


Plugins = Annotated[list[Path] | None, _option("FILE", "Python file with your own schemes, models or contracts.")]
ProblemFile = Annotated[Path | None, typer.Argument(metavar="[FILE]", help="YAML with `model` and `contract`.")]
ModelText = Annotated[str | None, _option("YAML", "The model, inline or as a file: '{type: heston, ...}'.")]
ContractText = Annotated[str | None, _option("YAML", "The contract, inline or as a file.")]
Format = Annotated[str, _option("text|json", "Default: text.")]

_SIMULATION_OPTIONS = {
    "paths": _option("N", "Number of paths, instead of a tolerance."),
    "h": typer.Option("--h", metavar="X", help="Longest time step, such as 1/48."),
    "scheme": _option("NAME", "See `splitsim schemes`."),
    "estimator": _option("NAME", "Such as plain, conditional or control."),
    "seed": _option("N", "Drawn and shown when left out."),
    "engine": _option("compiled|numpy", "Default: compiled."),
    "threads": _option("N", "Default: the available cores. The result is the same."),
    "max_cpu_seconds": _option("S", "Refuse a tolerance that costs more. Default: 600."),
}


def _with_simulation_options(command: Callable[..., None]) -> Callable[..., None]:
    """Typer reads a command's options from its signature, so there these take the place of `**simulation`."""
    own = [each for each in inspect.signature(command).parameters.values() if each.kind is not each.VAR_KEYWORD]
    shared = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[str | None, option])
        for name, option in _SIMULATION_OPTIONS.items()
    ]
    command.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
    return command


def _given(**options: str | None) -> dict[str, object]:
    return {name: value for name, value in options.items() if value is not None}


def _load(files: list[Path] | None) -> None:
    for file in files or ():
        load(file)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"splitsim {version('splitsim')}")
        raise typer.Exit


@app.callback()
def _common(
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")] = False,
) -> None:
    pass


@app.command()
def run(
    config: Annotated[str, typer.Argument(metavar="CONFIG", help="quick, paper, survey, or a YAML file.")],
    out: Annotated[Path | None, _option("DIR", "Folder for the results. Default: results/<the config's name>.")] = None,
    workers: Annotated[str | None, _option("N", "Worker processes. Default: one for each core.")] = None,
    cluster: Annotated[Path | None, _option("FILE", "YAML file that says where the work runs.")] = None,
    only: Annotated[list[str] | None, _option("NAME", "Run this experiment only. May be repeated.")] = None,
    replications: Annotated[str | None, _option("M", "Replaces the config's number of replications.")] = None,
    seed: Annotated[str | None, _option("N", "Replaces the config's seed.")] = None,
    plugin: Plugins = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show the cost and any job script; write nothing.")
    ] = False,
) -> None:
    """Run a sweep and write its report. The same command resumes or extends it."""
    from splitsim.cli import launch, process, views
    from splitsim.sweep.clusters import Local

    pipeline = launch.prepare(
        config,
        out=out,
        workers=workers,
        cluster=cluster,
        only=only,
        replications=replications,
        seed=seed,
        plugin=plugin,
    )
    if dry_run:
        views.show_plan(pipeline)
        return
    if isinstance(pipeline.options.cluster, Local):
        process.hide_dask()
    process.outlive_the_reader()
    handlers = process.stop_on_signals()
    try:
        launch.execute(pipeline)
    except process.Stopped as stop:
        typer.echo(f"Stopped by {stop.signal.name}. Run the same command to resume.", err=True)
        raise typer.Exit(128 + stop.signal) from None
    except launch.RunFailed as failure:
        typer.echo(failure.summary, err=True)
        raise typer.Exit(1) from None
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


@app.command()
def status(folder: Folder) -> None:
    """Show what is done, failed and left."""
    from splitsim.cli.views import show_status

    show_status(folder)


@app.command()
def report(folder: Folder) -> None:
    """Rebuild results.zarr, the tables, the figures and report.html, even from an unfinished sweep."""
    from splitsim.cli.views import show_outcome
    from splitsim.report import write_experiment, write_page
    from splitsim.sweep.folder import journal_state, note_built, open_journal
    from splitsim.sweep.store import rebuild

    state = journal_state(folder)
    dataset = rebuild(folder)
    experiments = list(dict.fromkeys(dataset.experiment.values))
    for name in experiments:
        write_experiment(dataset, name, folder)
    write_page(dataset, folder)
    note_built(folder, "report", experiments, state)
    show_outcome(open_journal(folder), dataset, folder)


@app.command()
def query(
    folder: Folder,
    where: Annotated[
        list[str] | None, _option("FIELD=VALUE", "Keep these rows; also != < <= > >=. Repeatable.")
    ] = None,
    format: Annotated[str, _option("table|csv|json", "Default: table.")] = "table",
    columns: Annotated[str | None, _option("A,B,...", "The fields to show.")] = None,
    sort: Annotated[str | None, _option("FIELD", "Order the rows by this field, smallest first.")] = None,
    each_replication: Annotated[bool, typer.Option("--each-replication", help="A row for each replication.")] = False,
) -> None:
    """Print results, a row for each cell."""
    from splitsim.cli.rows import show_rows
    from splitsim.sweep import open_results
    from splitsim.sweep import query as queries

    format = choose("format", format, ("table", "csv", "json"))
    everything = queries.table(open_results(folder), replications=each_replication)
    rows = queries.where(everything, where or [])
    if sort:
        rows = rows.sort_values(queries.field(rows, sort), kind="stable")
    show_rows(rows, [queries.field(rows, name) for name in columns.split(",")] if columns else [], format, everything)


@app.command()
@_with_simulation_options
def price(
    file: ProblemFile = None,
    model: ModelText = None,
    contract: ContractText = None,
    tolerance: Annotated[str | None, _option("X", "Root mean square error to reach, bias included.")] = None,
    plugin: Plugins = None,
    format: Format = "text",
    reference: Annotated[
        bool, typer.Option("--reference", help="Do not simulate. With --scheme and --h, give that scheme's exact mean.")
    ] = False,
    volatilities: Annotated[
        bool, typer.Option("--implied-volatility", help="Also show Black's volatility, for a European or a surface.")
    ] = False,
    **simulation: str | None,
) -> None:
    """Price one contract, by simulation or without."""
    from splitsim.cli.inputs import read_problem
    from splitsim.cli.price import show_price, show_reference

    format = choose("format", format, ("text", "json"))
    _load(plugin)
    problem = read_problem(file, model=model, contract=contract)
    (show_reference if reference else show_price)(
        problem, _given(tolerance=tolerance, **simulation), format, volatilities
    )


@app.command()
@_with_simulation_options
def greeks(
    file: ProblemFile = None,
    model: ModelText = None,
    contract: ContractText = None,
    names: Annotated[list[str] | None, _option("A,B,...", "Such as delta, model.v0. Default: delta and gamma.")] = None,
    tolerance: Annotated[list[str] | None, _option("X", "The error to reach; or NAME=X, for each Greek.")] = None,
    plugin: Plugins = None,
    format: Format = "text",
    **simulation: str | None,
) -> None:
    """Simulate the derivatives of one contract's price."""
    from splitsim.cli.greeks import show_greeks
    from splitsim.cli.inputs import read_problem

    format = choose("format", format, ("text", "json"))
    _load(plugin)
    problem = read_problem(file, model=model, contract=contract)
    show_greeks(problem, names or ["delta", "gamma"], tolerance or [], _given(**simulation), format)


@app.command()
def implied_volatility(
    price: Annotated[list[str], _option("X", "The price; or for several options '5.1, 2.3', or repeated.")],
    file: ProblemFile = None,
    model: ModelText = None,
    contract: ContractText = None,
    plugin: Plugins = None,
    format: Format = "text",
) -> None:
    """Turn the prices of calls or puts into Black's volatilities, by the model's spot and rates."""
    from splitsim.cli.inputs import read_problem
    from splitsim.cli.price import show_volatilities

    format = choose("format", format, ("text", "json"))
    _load(plugin)
    show_volatilities(read_problem(file, model=model, contract=contract), price, format)


@app.command()
def calibrate(
    quotes: Annotated[
        Path,
        typer.Argument(metavar="QUOTES", help="CSV with maturity, strike, and implied_volatility or price and kind."),
    ],
    model: Annotated[str, _option("YAML", "The start, with the spot and the rates, inline or as a file.")],
    fixed: Annotated[list[str] | None, _option("A,B,...", "Parameters that keep their values.")] = None,
    zero_rates: Annotated[
        str | None, _option("COLUMN", "Take r from this column's zero rate to each maturity.")
    ] = None,
    out: Annotated[Path | None, _option("FILE", "The fitted model. Default: <the quotes' name>.fit.yaml.")] = None,
    figure: Annotated[Path | None, _option("FILE", "The smiles, as PNG, PDF or SVG. Default: a PNG beside it.")] = None,
    residuals: Annotated[Path | None, _option("FILE", "Also write each quote and its fit, as CSV.")] = None,
    format: Format = "text",
) -> None:
    """Fit a model to implied volatilities. Writes it as YAML, and draws the smiles."""
    from splitsim.cli.calibrate import run_calibration

    format = choose("format", format, ("text", "json"))
    if not run_calibration(quotes, model, fixed or [], zero_rates, format, out=out, figure=figure, residuals=residuals):
        raise typer.Exit(1)


@app.command()
def schemes(plugin: Plugins = None) -> None:
    """List the models and their schemes, with orders and sources."""
    from splitsim.cli.views import show_schemes

    _load(plugin)
    show_schemes()
