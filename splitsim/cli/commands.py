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
    help="Monte Carlo simulation of stochastic volatility models by operator splitting. "
    "To see what it does, try `splitsim run quick`. `splitsim COMMAND --help` explains a command.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The results folder of a sweep, such as results/quick.")]


def _option(metavar: str, text: str) -> typer.models.OptionInfo:
    return typer.Option(metavar=metavar, help=text, show_default=False)


Plugins = Annotated[
    list[Path] | None, _option("FILE", "A Python file with your own schemes, models or contracts. May be repeated.")
]
ProblemFile = Annotated[
    Path | None, typer.Argument(metavar="[FILE]", help="A YAML file with the keys `model` and `contract`.")
]
ModelText = Annotated[str | None, _option("YAML", "The model, as a file or inline: 'type: heston, s0: 100, ...'.")]
ContractText = Annotated[str | None, _option("YAML", "The contract, as a file or inline: 'type: asian, ...'.")]
Format = Annotated[str, _option("text|json", "How to print the result. Default: text.")]

_SIMULATION_OPTIONS = {
    "paths": _option("N", "Simulate this many paths, instead of working to a tolerance."),
    "h": typer.Option("--h", metavar="X", help="The longest step in years, such as 1/48. Default: chosen for you."),
    "scheme": _option("NAME", "One of those that `splitsim schemes` lists. Default: chosen for you."),
    "estimator": _option("NAME", "What is averaged, such as plain, conditional or control. Default: chosen for you."),
    "seed": _option("N", "The seed of the random numbers. Default: a new one, which is shown."),
    "engine": _option("compiled|numpy", "Run the steps as compiled code or in NumPy. Default: compiled."),
    "threads": _option("N", "Threads to use; the result does not depend on them. Default: one for each core."),
    "max_cpu_seconds": _option("S", "Refuse a tolerance that would take more CPU seconds. Default: 600."),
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
    config: Annotated[str, typer.Argument(metavar="CONFIG", help="A YAML file, or one of quick, paper and survey.")],
    out: Annotated[Path | None, _option("DIR", "Folder for the results. Default: results/<the config's name>.")] = None,
    workers: Annotated[str | None, _option("N", "Worker processes. Default: one for each core.")] = None,
    cluster: Annotated[
        Path | None, _option("FILE", "A YAML file that sends the work to a job queue or a Dask scheduler.")
    ] = None,
    only: Annotated[list[str] | None, _option("NAME", "Run this experiment only. May be repeated.")] = None,
    replications: Annotated[str | None, _option("M", "Run each cell M times, instead of the config's number.")] = None,
    seed: Annotated[str | None, _option("N", "Use this seed instead of the config's.")] = None,
    plugin: Plugins = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only show the estimated CPU time and any job script.")
    ] = False,
) -> None:
    """Run a sweep and write its report.

    A sweep prices contracts with several schemes, time steps and numbers of paths, and compares their errors and CPU
    times. Each such combination is a cell. Run the same command again to resume the sweep, or to extend it after you
    have added to the config.

    Three configs are built in. `paper` repeats the experiments of Hu, He, Kwok and Zhang, which takes hours. `quick` is
    a smaller version that takes minutes. `survey` ranks the schemes that they cite.
    """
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
    """Show how much of a sweep is done, failed and left."""
    from splitsim.cli.views import show_status

    show_status(folder)


@app.command()
def report(folder: Folder) -> None:
    """Write the report of a sweep again.

    This rebuilds results.zarr, the tables, the figures and report.html from the work that is done, even while the sweep
    runs. It simulates nothing.
    """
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
        list[str] | None, _option("FIELD=VALUE", "Keep the rows that match; != < <= > >= work too. May be repeated.")
    ] = None,
    format: Annotated[str, _option("table|csv|json", "How to print the rows. Default: table.")] = "table",
    columns: Annotated[
        str | None, _option("A,B,...", "The fields to show. Default: the main ones, or in CSV and JSON all.")
    ] = None,
    sort: Annotated[str | None, _option("FIELD", "Order the rows by this field, smallest first.")] = None,
    each_replication: Annotated[
        bool, typer.Option("--each-replication", help="Print a row for each replication of each cell.")
    ] = False,
) -> None:
    """Print the results of a sweep, a row for each cell.

    The first line of `--format csv` names the fields. For example:

    \b
      splitsim query results/quick --where scheme=euler --sort rmse
    """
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
    tolerance: Annotated[
        str | None, _option("X", "The root mean square error to reach, with the bias included.")
    ] = None,
    plugin: Plugins = None,
    format: Format = "text",
    reference: Annotated[
        bool,
        typer.Option(
            "--reference",
            help="Compute the price without simulation. With --scheme and --h, give that scheme's exact mean.",
        ),
    ] = False,
    volatilities: Annotated[
        bool, typer.Option("--implied-volatility", help="Also show the implied volatility of a European or a surface.")
    ] = False,
    **simulation: str | None,
) -> None:
    """Price one contract, by simulation or without.

    Give the model and the contract in FILE, or with --model and --contract. With neither --tolerance nor --paths, the
    error is about a basis point of the spot. For example:

    \b
      splitsim price --tolerance 1e-3 \\
        --contract 'type: asian, strike: 100, maturity: 1, fixings: 12' \\
        --model 'type: heston, s0: 100, v0: 0.04, kappa: 2, theta: 0.04, sigma: 0.5, rho: -0.7'
    """
    from splitsim.cli.inputs import read_problem
    from splitsim.cli.price import show_price, show_reference

    format = choose("format", format, ("text", "json"))
    _load(plugin)
    problem = read_problem(file, model=model, contract=contract)
    show = show_reference if reference else show_price
    show(problem, _given(tolerance=tolerance, **simulation), format, volatilities)


@app.command()
@_with_simulation_options
def greeks(
    file: ProblemFile = None,
    model: ModelText = None,
    contract: ContractText = None,
    names: Annotated[
        list[str] | None, _option("A,B,...", "delta, gamma, or parameters such as model.v0. Default: delta,gamma.")
    ] = None,
    tolerance: Annotated[
        list[str] | None, _option("X", "The root mean square error to reach: one number, or NAME=X for each Greek.")
    ] = None,
    plugin: Plugins = None,
    format: Format = "text",
    **simulation: str | None,
) -> None:
    """Compute the Greeks of one contract by simulation.

    Give the model and the contract as for `splitsim price`. Each Greek is the derivative of the price per unit of its
    parameter.
    """
    from splitsim.cli.greeks import show_greeks
    from splitsim.cli.inputs import read_problem

    format = choose("format", format, ("text", "json"))
    _load(plugin)
    problem = read_problem(file, model=model, contract=contract)
    show_greeks(problem, names or ["delta", "gamma"], tolerance or [], _given(**simulation), format)


@app.command()
def implied_volatility(
    price: Annotated[list[str], _option("X", "The price, or one for each option, as in '5.1, 2.3'.")],
    file: ProblemFile = None,
    model: ModelText = None,
    contract: ContractText = None,
    plugin: Plugins = None,
    format: Format = "text",
) -> None:
    """Turn option prices into implied volatilities.

    Give the model and the contract, a European or a surface, as for `splitsim price`. The volatilities are Black's, and
    only the model's spot and rates are used.
    """
    from splitsim.cli.inputs import read_problem
    from splitsim.cli.price import show_volatilities

    format = choose("format", format, ("text", "json"))
    _load(plugin)
    show_volatilities(read_problem(file, model=model, contract=contract), price, format)


@app.command()
def calibrate(
    quotes: Annotated[Path, typer.Argument(metavar="QUOTES", help="A CSV file of quotes.")],
    model: Annotated[
        str, _option("YAML", "The model to start from, with the spot and the rates, as a file or inline.")
    ],
    fixed: Annotated[list[str] | None, _option("A,B,...", "Parameters that keep their starting values.")] = None,
    zero_rates: Annotated[
        str | None, _option("COLUMN", "Take the rate r from this column of the quotes, which holds zero rates.")
    ] = None,
    out: Annotated[
        Path | None, _option("FILE", "Where to write the fitted model. Default: <the quotes' name>.fit.yaml.")
    ] = None,
    figure: Annotated[
        Path | None, _option("FILE", "Where to draw the smiles, as PNG, PDF or SVG. Default: a PNG beside the model.")
    ] = None,
    residuals: Annotated[Path | None, _option("FILE", "Also write each quote and its fit, as CSV.")] = None,
    format: Format = "text",
) -> None:
    """Fit a model to option quotes, and draw the smiles.

    QUOTES has the columns `maturity` in years, `strike`, and either `implied_volatility`, or `price` and `kind` (call
    or put). The fitted model is written as a YAML file, which `splitsim price --model` reads. The exit status is 1 if
    the fit did not converge.
    """
    from splitsim.cli.calibrate import run_calibration

    format = choose("format", format, ("text", "json"))
    if not run_calibration(quotes, model, fixed or [], zero_rates, format, out=out, figure=figure, residuals=residuals):
        raise typer.Exit(1)


@app.command()
def schemes(plugin: Plugins = None) -> None:
    """List each model's schemes, with orders and sources."""
    from splitsim.cli.views import show_schemes

    _load(plugin)
    show_schemes()
