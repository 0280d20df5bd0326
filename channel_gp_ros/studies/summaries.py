"""Turning the rows of many trials into a table, and a table into curves."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from channel_gp_ros.arrays import Floats
from channel_gp_ros.channel.model import ChannelParameters
from channel_gp_ros.studies.study import Row

TRUTH_STYLE: dict[str, Any] = {"color": "black", "linewidth": 1.0}

PARAMETER_LABELS = {
    "l0_dbm": "power at 1 m (dBm)",
    "path_loss_exponent": "path-loss exponent",
    "shadowing_std_db": "shadowing std (dB)",
    "decorrelation_m": "decorrelation distance (m)",
    "noise_std_db": "process noise std (dB)",
}

_COLOURS = {
    "ugp": "#14875a",
    "ugp-paper": "#1668b3",
    "ugp-fixed-proc": "#1668b3",
    "ugp-proc": "#5fb7e0",
    "cgp": "#cf3447",
    "cgp-no-proc": "#e89aa4",
    "mcgp": "#e8770e",
    "gagp": "#8a56ac",
    "frk-cep": "#1668b3",
    "frk": "#e8770e",
    "frk-plain": "#cf3447",
}


def colour_of(method: str) -> str:
    """The colour that a method has in every figure."""
    return _COLOURS.get(method, "#7b8594")


def parameter_columns(parameters: ChannelParameters) -> Row:
    """The five hyperparameters as columns of a table."""
    return {name: getattr(parameters, name) for name in PARAMETER_LABELS}


def summarise(trials: Iterable[Sequence[Row]], by: Sequence[str]) -> list[Row]:
    """One row for each value of the columns `by`: mean and standard deviation of all others."""
    groups: dict[tuple[str | float, ...], list[Row]] = {}
    for row in (row for trial in trials for row in trial):
        groups.setdefault(tuple(row[name] for name in by), []).append(row)
    table = []
    for key, rows in groups.items():
        summary: Row = {**dict(zip(by, key, strict=True)), "trials": len(rows)}
        for name in (name for name in rows[0] if name not in by):
            values = column(rows, name)
            summary |= {name: float(values.mean()), f"{name}_sd": float(values.std())}
        table.append(summary)
    return table


def select(table: Iterable[Row], **values: str | float) -> list[Row]:
    """The rows that hold these values."""
    return [row for row in table if all(row[name] == value for name, value in values.items())]


def column(table: Iterable[Row], name: str) -> Floats:
    """The numbers under one heading."""
    return np.array([row[name] for row in table], dtype=float)


def panels(title: str, rows: int, columns: int, **options: Any) -> tuple[Figure, Any]:
    """A titled figure and its axes, row by row."""
    figure = Figure(figsize=(4.2 * columns, 3.3 * rows + 0.3), constrained_layout=True)
    figure.suptitle(title)
    axes = figure.subplots(rows, columns, squeeze=False, **options).ravel()
    for panel in axes:
        panel.grid(alpha=0.5)
    return figure, axes


def plot_methods(panel: Any, table: Sequence[Row], x: str, y: str) -> None:
    """One curve per method from a summarised table, with bars of one standard deviation."""
    methods = list(dict.fromkeys(str(row["method"]) for row in table))
    span = float(np.ptp(column(table, x)))
    for index, method in enumerate(methods):
        rows = select(table, method=method)
        nudge = 0.01 * span * (index - (len(methods) - 1) / 2)  # keeps the bars apart
        panel.errorbar(
            column(rows, x) + nudge,
            column(rows, y),
            column(rows, f"{y}_sd"),
            color=colour_of(method),
            label=method,
            marker="o",
            markersize=3,
            elinewidth=0.7,
        )


def plot_band(panel: Any, x: Floats, mean: Floats, std: Floats, method: str) -> None:
    """A method's prediction, shaded to one standard deviation."""
    panel.plot(x, mean, color=colour_of(method), label=method)
    panel.fill_between(x, mean - std, mean + std, color=colour_of(method), alpha=0.2, linewidth=0)
