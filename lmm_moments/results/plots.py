"""One figure: each component's shape against the normal values, beside the raw distributions."""

from __future__ import annotations

from collections.abc import Mapping
from math import isnan
from typing import TYPE_CHECKING

import numpy as np

from lmm_moments.errors import require
from lmm_moments.results.layout import as_text
from lmm_moments.results.records import Component
from lmm_moments.samples import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLOURS = {"effect": "#0072B2", "error": "#D55E00"}
_SOURCES = {"effect": "Group means of the residuals", "error": "Residuals within groups"}
_MEANING = {"effect": "effect + mean error", "error": "error - mean error"}
_GREY = "0.35"


def plot_shapes(
    title: str, components: Mapping[str, Component], samples: Mapping[str, Floats]
) -> Figure:
    pyplot = require("matplotlib.pyplot", "plot")
    figure, grid = pyplot.subplots(2, 2, figsize=(9, 5.6), layout="constrained")
    figure.suptitle(as_text([title]), parse_math=False)
    for (shape_axes, sample_axes), (name, component) in zip(grid, components.items(), strict=True):
        _draw_shape(shape_axes, name, component)
        _draw_sample(sample_axes, name, samples[name])
        for axes in (shape_axes, sample_axes):
            axes.spines[["top", "right", "left"]].set_visible(False)
            axes.tick_params(left=False)
    return figure


def _draw_shape(axes: Axes, name: str, component: Component) -> None:
    axes.update_datalim([(-0.5, 0), (0.5, 0)])
    axes.axvline(0, color=_GREY, linestyle="--", linewidth=1)
    for height, estimate in ((1, component.skewness), (0, component.excess_kurtosis)):
        if isnan(estimate.value):
            across = axes.get_yaxis_transform()
            axes.text(0.01, height, "not estimable", transform=across, va="center", color=_GREY)
            continue
        axes.plot(estimate.conf_int(), [height] * 2, color=_COLOURS[name], linewidth=2.5)
        axes.plot(estimate.value, height, "o", color=_COLOURS[name], markersize=8)
        backing = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        label = f"{estimate.value:.2f}"
        axes.text(estimate.value, height + 0.2, label, ha="center", bbox=backing)
    axes.autoscale_view()
    axes.locator_params("x", nbins=6)
    p = component.normality.p_value
    test = "no test" if isnan(p) else "p < 0.0001" if p < 1e-4 else f"p = {p:.2g}"
    axes.set_title(f"{name.capitalize()} (normality: {test})", loc="left", fontsize="medium")
    axes.set_yticks([1, 0], ["skewness", "excess\nkurtosis"])
    axes.set(ylim=(-0.6, 1.7), xlabel="estimate and 95% interval; a normal law has 0")


def _draw_sample(axes: Axes, name: str, values: Floats) -> None:
    axes.set_title(_SOURCES[name], loc="left", fontsize="medium")
    axes.set(xlabel=_MEANING[name], yticks=[])
    spread = values.std()
    if not spread:
        axes.text(0.5, 0.5, "all zero", transform=axes.transAxes, ha="center", color=_GREY)
        return
    bins = int(np.clip(2 * len(values) ** (1 / 3), 5, 60))
    axes.hist(values, bins, density=True, color=_COLOURS[name], alpha=0.5)
    z = np.linspace(-3.5, 3.5, 200)
    density = np.exp(-(z**2) / 2) / (spread * np.sqrt(2 * np.pi))
    axes.plot(values.mean() + spread * z, density, "--", color=_GREY, linewidth=1, label="normal")
    axes.legend(frameon=False)
