"""The smiles of a calibration: quotes against fit, with one panel for each maturity."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from splitsim.report.figures import house_style

FORMATS = "png", "pdf", "svg"
_MOST_PANELS, _ACROSS = 24, 4
_QUOTE: dict[str, Any] = {"linestyle": "none", "marker": "o", "markersize": 3.5, "color": "black"}


def draw_smiles(residuals: pd.DataFrame, title: str, path: Path) -> None:
    """Of more maturities than fit, it shows an evenly spread choice."""
    smiles = list(residuals.sort_values("strike").groupby("maturity"))
    if len(smiles) > _MOST_PANELS:
        title += f" ({_MOST_PANELS} of {len(smiles)} maturities)"
        smiles = [smiles[i] for i in np.linspace(0, len(smiles) - 1, _MOST_PANELS).round().astype(int)]
    rows = math.ceil(len(smiles) / _ACROSS)
    columns = math.ceil(len(smiles) / rows)
    with house_style():
        figure = Figure((max(2.6 * columns, 5), 2.2 * rows + 0.8), layout="constrained")
        for i, (maturity, smile) in enumerate(smiles):
            axes, used, quoted = figure.add_subplot(rows, columns, i + 1), smile.weight > 0, smile.implied_volatility
            axes.plot(smile.strike, 100 * smile.fitted, marker=".", markersize=3, color="#0072b2", label="fit")
            axes.plot(smile.strike[used], 100 * quoted[used], label="quote", **_QUOTE)
            if not residuals.weight.all():
                axes.plot(smile.strike[~used], 100 * quoted[~used], label="quote of weight 0", mfc="white", **_QUOTE)
            axes.set(title=f"maturity {maturity:.3g}", xlabel="strike")
            axes.ticklabel_format(useOffset=False)
            axes.locator_params(nbins=5)
            if i % columns == 0:
                axes.set_ylabel("implied volatility (%)")
        figure.suptitle(title)
        figure.legend(*axes.get_legend_handles_labels(), ncols=3, loc="outside lower center", borderaxespad=0.3)
        figure.savefig(path, dpi=150)
