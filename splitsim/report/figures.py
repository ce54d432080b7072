"""A ranking, RMSE against CPU time, and bias against h, with one panel for each case."""

import io
import math
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, get_font
from matplotlib.lines import Line2D
from matplotlib.markers import TICKDOWN, TICKLEFT
from matplotlib.ticker import NullLocator

from splitsim.arrays import Array
from splitsim.report.plots import MAX_PANELS, bias_series, cases_to_plot
from splitsim.report.ranking import frontier, leaders, rank
from splitsim.report.slopes import (
    CLEAR,
    NO_POWER_LAW,
    Bias,
    exact_biases,
    observed_order,
    simulated_biases,
    why_no_order,
)
from splitsim.report.study import Case, Series, Study
from splitsim.report.style import DASHES, FILLS
from splitsim.report.text import number, power_of_ten
from splitsim.sweep.cells import step_text

_FORMATS: dict[str, dict[str, Any]] = {
    "pdf": {"metadata": {"Creator": "splitsim", "CreationDate": None}},
    "png": {"metadata": {"Software": "splitsim"}, "dpi": 200},
}
# Mathtext is off: a $ in a name stays a $, and parsing tick labels would take most of the time.
_SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.linewidth": 0.6,
    "axes.titley": 1.0,
    "lines.linewidth": 1.2,
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "legend.borderaxespad": 0,
    "legend.handlelength": 2.6,
    "legend.columnspacing": 1.2,
    "legend.labelspacing": 0.4,
    "pdf.fonttype": 42,  # journals refuse Type 3
}
_WIDTH, _HEIGHT, _LEFT, _RIGHT, _BELOW, _ABOVE = 3.4, 2.5, 0.7, 0.15, 0.48, 0.3  # inches, of and around a panel
_LEGEND_ROW = 0.16
_RANKING_ROW, _LETTER = 0.17, 0.06  # inches, of a scheme's row and of a letter of its name
_LABEL = 0.07, 0.035  # from its place to the middle of a guide's label, as shares of the panel
_REST = "0.8"  # the grey of the schemes behind the leaders

Handles = list[Line2D]


def _style(series: Series, *, hollow: bool = False) -> dict[str, Any]:
    colour, marker, on_top = series.look
    return {
        "color": colour,
        "marker": marker,
        "markersize": 7 if marker == "*" else 5,
        "markeredgewidth": 0.8,
        "markerfacecolor": "white" if hollow else colour,
        "markerfacecoloralt": "white",
        "fillstyle": FILLS.get(series.estimator, "full"),
        "zorder": 4 if on_top else 3,
    }


def _line(series: Series) -> dict[str, Any]:
    dashes = DASHES.get(series.estimator)
    return {"linestyle": (0, dashes) if dashes else "-"}


def _dots(axes: Axes, series: Series, x: Any, y: Any, stderr: Any, **style: Any) -> None:
    """With bars of one standard error, which stop short of zero."""
    if len(x):
        y, stderr = np.array(y), np.array(stderr)
        ends = np.column_stack([np.maximum(y - stderr, y / 10), y + stderr, np.full(len(y), np.nan)])
        axes.plot(np.repeat(x, 3), ends.ravel(), color=series.look.colour, linewidth=0.7, zorder=2)
        axes.plot(x, y, linestyle="none", **_style(series) | style)


def _clearest(axes: Axes, places: Array, side: int) -> Array:
    """Of these places, the one whose label is furthest from the lines and the frame. It hangs below, to that side."""
    to_panel = (axes.transScale + axes.transLimits).transform
    lines = [to_panel(xy) for line in axes.lines if len(xy := np.asarray(line.get_xydata())) > 1]
    frame = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)])
    drawn = np.concatenate([np.linspace(xy[:-1], xy[1:], 30).reshape(-1, 2) for xy in (*lines, frame)])
    middles = to_panel(places) + np.multiply(_LABEL, (side, -1))
    distances = np.linalg.norm((middles[:, None] - drawn) / _LABEL, axis=-1)
    return places[np.nan_to_num(distances, nan=np.inf).min(axis=1).argmax()]


def _guide(axes: Axes, x: float, y: float, slope: float, text: str) -> None:
    """A reference slope through (x, y), labelled where there is most room. It leaves the limits alone."""
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    ends = sorted(x * (limit / y) ** (1 / slope) for limit in (bottom, top))
    left, right = max(left, ends[0]), min(right, ends[1])
    if left < right:
        along = left * (right / left) ** np.linspace(0.05, 0.95, 19)
        place = _clearest(axes, np.column_stack([along, y * (along / x) ** slope]), 1 if slope > 0 else -1)
        axes.plot([left, right], [y * (end / x) ** slope for end in (left, right)], color="0.55", lw=0.7, dashes=(4, 3))
        offset, side = ((3, -3), "left") if slope > 0 else ((-3, -3), "right")
        axes.annotate(text, tuple(place), offset, textcoords="offset points", ha=side, va="top", color="0.4", size=7)


def _ticks(low: float, high: float) -> dict[float, str]:
    """Decades, with 2 and 5 between them if there are few."""
    first, last = math.floor(math.log10(low)), math.ceil(math.log10(high))
    decades = range(first, last + 1, 1 + (last - first) // 9)
    if high / low > 60:
        ticks = {10.0**exponent: power_of_ten(exponent) for exponent in decades}
    else:
        places = [factor * 10.0**exponent for exponent in decades for factor in (1, 2, 5)]
        ticks = {at: f"{at:g}" if 1e-3 <= low < 1e4 else number(at, 1) for at in places}
    return {at: text for at, text in ticks.items() if low <= at <= high}


def _minor_ticks(axes: Axes, horizontal: bool, low: float, high: float) -> None:
    """As the markers of one line, which is far quicker than a Tick each."""
    decades = np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)))
    at = np.outer(10.0**decades, np.arange(2, 10)).ravel()
    at = at[(low <= at) & (at <= high)]
    x, y, transform = (
        (at, 0 * at, axes.get_xaxis_transform()) if horizontal else (0 * at, at, axes.get_yaxis_transform())
    )
    marker: Any = TICKDOWN if horizontal else TICKLEFT
    axes.add_artist(Line2D(x, y, ls="", marker=marker, ms=2, mew=0.5, color="k", transform=transform, clip_on=False))


def _frame(axes: Axes, x_label: str, y_label: str, steps: list[float] | None = None) -> None:
    """Logarithmic axes. Without a label, the vertical one is left alone."""
    axes.set(xscale="log", yscale="log" if y_label else "linear")
    axes.set_xlabel(x_label)
    axes.set_ylabel(y_label)
    sides: list[tuple[Any, Any]] = [(axes.xaxis, axes.set_xlim), (axes.yaxis, axes.set_ylim)]
    for axis, set_limits in sides[: 2 if y_label else 1]:
        low, high = axis.get_data_interval()
        room = max((high / low) ** 0.07, math.sqrt(5 * low / high))
        set_limits(low / room, high * room)
        ticks = _ticks(low / room, high * room)
        if not steps or axis is axes.yaxis:
            _minor_ticks(axes, axis is axes.xaxis, low / room, high * room)
        else:
            ticks = {}
            for h in sorted(steps, reverse=True):
                if all(at / h > (high / low) ** 0.14 for at in ticks):
                    ticks[h] = step_text(h)
        axis.set_ticks(list(ticks), list(ticks.values()))
        axis.set_minor_locator(NullLocator())
    axes.grid(color="0.92", linewidth=0.6)
    axes.set_axisbelow(True)


def _lines(drawn: list[Series], rest: int) -> Handles:
    handles = [Line2D([], [], label=series.label, **_style(series), **_line(series)) for series in drawn]
    return handles + [Line2D([], [], label=f"the other {rest}", color=_REST, lw=0.8)] * bool(rest)


def _ranking_panel(axes: Axes, study: Study, case: Case) -> Handles:
    """A row for each scheme. The smallest error has full dots with bars of one standard error, and its ratio."""
    ranking = rank(study, case)
    assert ranking
    shapes: list[dict[str, Any]] = [{"marker": m, "ms": 4, "mfc": "white"} for m in "^so"[4 - len(ranking.errors) :]]
    shapes.append({"marker": "o", "ms": 5.5})
    for row, entry in enumerate(ranking.entries):
        colour, last = entry.series.look.colour, entry.costs[-1]
        for each, shape in zip(entry.costs, shapes, strict=True):
            if not each.note:
                axes.plot(each.seconds, row, color=colour, mew=0.9, zorder=3, **shape)
        if not last.note:
            ends = max(last.seconds - last.stderr, last.seconds / 2), last.seconds + min(last.stderr, last.seconds)
            axes.plot(ends, (row, row), color=colour, lw=0.9)
        text = last.note or f"{number(ranking.ratio(entry), 2)}\u00d7"
        axes.text(1.02, row, text, transform=axes.get_yaxis_transform(), va="center", size=7.5, color="0.25")
    _frame(axes, "CPU time (s)", "")
    axes.set_yticks(range(len(ranking.entries)), [entry.series.label for entry in ranking.entries], size=7.5)
    axes.set_ylim(len(ranking.entries) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    labelled = zip(ranking.errors, shapes, strict=True)
    return [Line2D([], [], label=f"to an RMSE of {error:g}", color="0.2", ls="", **shape) for error, shape in labelled]


def _frontier_panel(axes: Axes, study: Study, case: Case) -> Handles:
    """What each scheme takes at its best step, for a range of errors around the targets."""
    targets = study.target_errors
    errors = np.union1d(np.geomspace(targets[-1] / 1.3, 1.3 * targets[0], 60), targets)
    times = {series.label: frontier(series, errors) for series in case.series}
    reached = [series for series in case.series if np.isfinite(times[series.label]).any()]
    drawn, marked = leaders(study, case, reached), np.isin(errors, targets)
    for series in drawn:
        axes.plot(times[series.label], errors, markevery=marked.tolist(), **_style(series), **_line(series))
    _frame(axes, "CPU time (s)", "RMSE")
    for label in sorted(times.keys() - {series.label for series in drawn}):
        axes.plot(times[label], errors, color=_REST, lw=0.8, zorder=1)
    return _lines(drawn, len(reached) - len(drawn))


def _rmse_panel(axes: Axes, study: Study, case: Case) -> Handles:
    if study.target_errors:
        return _frontier_panel(axes, study, case)
    timed = [series for series in case.series if series.curve]
    drawn = leaders(study, case, timed)
    for series in drawn:
        x, y = [point.mean_cpu_seconds for point in series.curve], [point.rmse for point in series.curve]
        axes.plot(x, y, color=series.look.colour, **_line(series))
        for hollow in False, True:
            own = [point for point in series.curve if (point.completed < point.replications) == hollow]
            columns = ([getattr(p, name) for p in own] for name in ("mean_cpu_seconds", "rmse", "rmse_stderr"))
            _dots(axes, series, *columns, **_style(series, hollow=hollow))
    _frame(axes, "CPU time (s)", "RMSE")
    best = min((point for series in drawn for point in series.curve), key=lambda p: p.rmse**2 * p.mean_cpu_seconds)
    _guide(axes, best.mean_cpu_seconds, best.rmse / 1.25, -0.5, "slope \u22121/2")
    for curve in (series.curve for series in timed if not any(series is leader for leader in drawn)):
        axes.plot([p.mean_cpu_seconds for p in curve], [p.rmse for p in curve], color=_REST, lw=0.8, zorder=1)
    handles = _lines(drawn, len(timed) - len(drawn))
    if any(point.completed < point.replications for series in drawn for point in series.curve):
        handles.append(Line2D([], [], label="unfinished", color="0.3", marker="o", ms=4.5, mfc="white", ls="none"))
    return handles


def _draw_biases(axes: Axes, series: Series, simulated: list[Bias], exact: list[Bias]) -> bool:
    """A line through the exact biases, or else the clear ones. True if a bound was drawn for an unclear one."""
    clear, colour = [bias for bias in simulated if bias.clear], series.look.colour
    for _, run in groupby(exact or clear, lambda bias: bias.value > 0):
        h, values, _ = np.array([*run]).T
        axes.plot(h, abs(values), color=colour, marker=".", markersize=4, **_line(series))
    _dots(axes, series, [b.h for b in clear], [abs(b.value) for b in clear], [b.stderr for b in clear])
    bounds = [] if exact else [bias for bias in simulated if not bias.clear and bias.stderr > 0]
    heights = [abs(bias.value) + CLEAR * bias.stderr for bias in bounds]
    axes.plot([bias.h for bias in bounds], heights, linestyle="none", alpha=0.7, **_style(series, hollow=True))
    return bool(bounds)


def _bias_panel(axes: Axes, study: Study, case: Case) -> Handles:
    handles, steps, bounded = [], set(), False
    anchors: dict[float, Bias] = {}
    for series in leaders(study, case, bias_series(case)):
        simulated, exact = simulated_biases(series.points), exact_biases(series.points)
        bounded |= _draw_biases(axes, series, simulated, exact)
        steps |= {bias.h for bias in simulated + exact}
        slope = observed_order(series.points)
        lawless = not slope and why_no_order(series.points) == NO_POWER_LAW
        label = f"{series.label}: {slope or (NO_POWER_LAW if lawless else 'not resolved')}"
        handles.append(Line2D([], [], label=label, **_style(series), **_line(series)))
        if len(line := exact or [bias for bias in simulated if bias.clear]) > 1:
            anchors.setdefault(series.points[0].order, line[0])
    coupled = case.points[0].reference_source == "coupled"
    _frame(axes, "step h (years)", "|mean difference from the fine grid|" if coupled else "|bias|", list(steps))
    for order, bias in anchors.items():
        _guide(axes, bias.h, abs(bias.value) / 1.6, order, f"slope {order:g}")
    if bounded:
        handles.append(Line2D([], [], label="upper bound only", color="0.3", marker="o", ms=4.5, mfc="white", ls=""))
    return handles


def _title(text: str) -> str:
    """Nothing, rather than boxes for letters that the font lacks."""
    font = get_font(findfont("DejaVu Sans"))
    text = " ".join(text.split())
    if not all(font.get_char_index(ord(letter)) for letter in text):
        return ""
    return text if len(text) <= 52 else text[:51] + "\u2026"


_PANELS = {"ranking": _ranking_panel, "rmse": _rmse_panel, "bias": _bias_panel}


def _box(cases: list[Case], plot: str) -> tuple[float, float, float, float]:
    """A panel's left margin, width, right margin and height. A ranking has names to its left, and ratios after."""
    if plot != "ranking":
        return _LEFT, _WIDTH, _RIGHT, _HEIGHT
    letters = max(len(series.label) for case in cases for series in case.series)
    return 0.2 + _LETTER * letters, 0.85 * _WIDTH, 0.8, _RANKING_ROW * (2 + max(len(case.series) for case in cases))


def _figure(study: Study, cases: list[Case], plot: str) -> Figure:
    """Laid out in inches, since an automatic layout would draw everything twice more."""
    columns = 1 if len(cases) == 1 else 2 if len(cases) in (2, 4) else 3
    rows = math.ceil(len(cases) / columns)
    figure = Figure()
    drawn = [(axes := figure.add_axes((0, 0, 1, 1)), _PANELS[plot](axes, study, case)) for case in cases]
    left, width, right, height = _box(cases, plot)
    across = 2 if max(len(str(handle.get_label())) for _, handles in drawn for handle in handles) < 30 else 1
    legend = 0.08 + _LEGEND_ROW * max(math.ceil(len(handles) / across) for _, handles in drawn)
    wide, tall = left + width + right, _ABOVE + height + _BELOW + legend
    figure.set_size_inches(columns * wide, rows * tall)
    for i, (case, (axes, handles)) in enumerate(zip(cases, drawn, strict=True)):
        x, y = i % columns * wide + left, (rows - 1 - i // columns) * tall + legend + _BELOW
        axes.set_position((x / wide / columns, y / tall / rows, width / wide / columns, height / tall / rows))
        axes.set_title(_title(case.label or study.title))
        axes.legend(handles=handles, ncols=across, loc="upper center", bbox_to_anchor=(0.45, -_BELOW / height))
    return figure


@contextmanager
def house_style() -> Iterator[None]:
    with mpl.rc_context():
        mpl.rcdefaults()  # whatever the user's matplotlibrc says
        mpl.rcParams.update(_SETTINGS)
        yield


def draw(study: Study, plot: str, stem: Path) -> None:
    """Writes one of the `PLOTS` to stem.pdf and stem.png."""
    cases = cases_to_plot(study, plot)[:MAX_PANELS]
    with house_style():
        figure = _figure(study, cases, plot)
        # The metadata tells the sweep that a file is its own. A PDF ends with it, so none is left half written.
        for suffix, options in _FORMATS.items():
            figure.savefig(drawn := io.BytesIO(), format=suffix, **options)
            Path(f"{stem}.{suffix}").write_bytes(drawn.getvalue())
