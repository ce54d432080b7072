"""`splitsim calibrate`."""

import json
from pathlib import Path

import yaml

from splitsim.cli.inputs import comma_separated, read_part
from splitsim.cli.terminal import say, show_table
from splitsim.errors import InputError
from splitsim.market.calibration import Calibration, calibrate
from splitsim.market.quotes import read_zero_rates
from splitsim.models import Model
from splitsim.models.parameters import parameters
from splitsim.report.smiles import FORMATS, draw_smiles


def _check_outputs(quotes: Path, outputs: dict[str, Path]) -> None:
    """The files are checked first, so that a fit is not lost for want of a place to write it."""
    taken = {quotes.resolve(): "the quotes"}
    for name, path in outputs.items():
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"--{name}: {path} must be a file in a folder that exists")
        if (other := taken.setdefault(path.resolve(), f"--{name}")) != f"--{name}":
            raise InputError(f"--{name}: {path} would overwrite {other}")
    if outputs["figure"].suffix[1:].lower() not in FORMATS:
        raise InputError(f"--figure: must end in {', '.join(f'.{suffix}' for suffix in FORMATS)}")


def _summary(fit: Calibration) -> str:
    count = (fit.residuals.weight > 0).sum()
    state = "" if fit.converged else ", not converged"
    return f"{fit.model.type} on {count:,} quotes: RMSE {100 * fit.rmse:.3g} volatility points{state}"


def _show(start: Model, fit: Calibration) -> None:
    rows = []
    for (name, old), new in zip(parameters(start).items(), parameters(fit.model).values(), strict=True):
        if old.values != new.values:
            rows.append([name, *(" ".join(f"{value:.6g}" for value in each.values) for each in (old, new))])
    if rows:
        show_table(["parameter", "start", "fit"], rows, ["parameter"])
    worst = fit.residuals.loc[fit.residuals.residual.abs().where(fit.residuals.weight > 0).idxmax()]
    say(_summary(fit))
    place = f"maturity {worst.maturity:g} and strike {worst.strike:g}"
    say(f"The largest residual is {100 * worst.residual:.3g}, at {place}")


def run_calibration(
    quotes: Path, model: str, fixed: list[str], zero_rates: str | None, format: str, **files: Path | None
) -> bool:
    """Fit, write and print, and return whether the fit converged. `files` are `out`, `figure` and `residuals`."""
    out = files["out"] or Path(f"{quotes.stem}.fit.yaml")
    defaults = {"out": out, "figure": out.parent / f"{out.stem}.png"}
    outputs = defaults | {name: path for name, path in files.items() if path}
    _check_outputs(quotes, outputs)
    start: Model = read_part("model", model)
    if zero_rates:
        start = start.replace(r=read_zero_rates(quotes, zero_rates))
    fit = calibrate(start, quotes, comma_separated(fixed))
    fields = {name: value for name, value in fit.model.model_dump(mode="json").items() if value is not None}
    out.write_text(f"# {_summary(fit)}\n" + yaml.safe_dump(fields, sort_keys=False, default_flow_style=False), "utf-8")
    draw_smiles(fit.residuals, _summary(fit), outputs["figure"])
    if "residuals" in outputs:
        fit.residuals.to_csv(outputs["residuals"], index=False)
    if format == "json":
        table = fit.residuals.to_dict("records")
        print(json.dumps({"model": fields, "rmse": fit.rmse, "converged": fit.converged, "residuals": table}, indent=1))
    else:
        _show(start, fit)
        say(f"Wrote {', '.join(map(str, outputs.values()))}")
    return fit.converged
