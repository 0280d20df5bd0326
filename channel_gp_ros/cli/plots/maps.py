"""Views from above: the floor plan, predicted power, and relay chains."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon, Rectangle
from matplotlib.patheffects import withStroke

from channel_gp_ros.arrays import Floats
from channel_gp_ros.cli.plan_text import ber_text, node_names
from channel_gp_ros.cli.plots.canvas import INK, ORANGE, RED, house_style, label, new_figure
from channel_gp_ros.cli.power_map import PowerMap
from channel_gp_ros.planning.occupancy import OccupancyMap
from channel_gp_ros.planning.plan import Plan
from channel_gp_ros.planning.settings import Bounds

_PAGE_WIDTH_IN = 9.6
_WIDE_ASPECT = 0.6  # flatter maps stand above one another, not side by side
_WALL_RGBA, _UNKNOWN_RGBA = (20, 24, 32, 255), (226, 230, 235, 215)
_NAME_SHARES = (0.15, 0.035)  # about a name's width and height, over a map's width
_MOST_FLOOR_PIXELS = 1_500


def map_panels(
    bounds_m: Bounds, occupancy: OccupancyMap | None, titles: Sequence[str]
) -> tuple[Figure, list[Axes]]:
    """A figure with one or two views of the same ground, sized to the ground's shape."""
    aspect = (bounds_m[3] - bounds_m[1]) / (bounds_m[2] - bounds_m[0])
    rows, columns = (len(titles), 1) if aspect < _WIDE_ASPECT else (1, len(titles))
    map_width_in = min(_PAGE_WIDTH_IN / columns - 1.45, (4.6 if rows == 1 else 3.5) / aspect)
    figure = new_figure(
        columns * max(map_width_in + 1.45, 3.8), rows * (map_width_in * aspect + 0.85)
    )
    panels = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axes, title in zip(panels, titles, strict=True):
        axes.set(xlim=bounds_m[::2], ylim=bounds_m[1::2], aspect="equal", title=title)
        axes.set(xlabel="x (m)", ylabel="y (m)" if axes is panels[0] or rows > 1 else "")
        axes.locator_params(nbins=6 if max(map(abs, bounds_m)) < 1e4 else 3)
        axes.spines[:].set_visible(True)
        if occupancy is not None:
            _draw_floor(axes, occupancy, bounds_m)
    return figure, panels


def add_scale(axes: Axes, colours: ScalarMappable, unit: str) -> None:
    """Put a colour scale beside a map, as tall as the map itself."""
    width = 0.03 * min(1.5, max(0.5, axes.get_data_ratio()))
    axes.figure.colorbar(colours, cax=axes.inset_axes((1 + width, 0, width, 1)), label=unit)


def name_place(axes: Axes, xy_m: Floats, name: str, below: bool = False) -> None:
    """Write a name by a place so that it reads on any colour and stays within the map."""
    share = (xy_m[0] - axes.get_xlim()[0]) / np.ptp(axes.get_xlim())
    axes.annotate(
        label(name),
        (xy_m[0], xy_m[1]),
        xytext=(0, -14 if below else 7),
        textcoords="offset points",
        ha="left" if share < 0.15 else "right" if share > 0.85 else "center",
        fontsize=8,
        zorder=5.5,
        path_effects=[withStroke(linewidth=2.5, foreground="white")],
    ).set_in_layout(False)


def name_places(axes: Axes, xy_m: Floats, names: Sequence[str]) -> None:
    """Name several places: above each, else below, and not at all where both are taken."""
    width_m = np.ptp(axes.get_xlim())
    taken_m = np.empty((0, 2))
    for place_m, name in zip(xy_m, names, strict=True):
        for side in (1, -1):
            text_m = place_m + np.array([0, side * width_m * _NAME_SHARES[1]])
            if not (np.abs(taken_m - text_m) < width_m * np.array(_NAME_SHARES)).all(axis=1).any():
                name_place(axes, place_m, name, below=side < 0)
                taken_m = np.vstack([taken_m, text_m])
                break


def draw_team(axes: Axes, source_m: Floats, relays_m: Floats, destinations_m: Floats) -> None:
    """Mark the ends and number the relays."""
    for number, (x_m, y_m) in enumerate(relays_m, 1):
        axes.plot(x_m, y_m, "o", ms=12, mfc=ORANGE, mec=INK, zorder=6)
        axes.text(x_m, y_m, str(number), ha="center", va="center_baseline", size=8, zorder=7)
    axes.plot(*source_m.T, "s", ms=8, mfc="white", mec=INK, zorder=6)
    axes.plot(*destinations_m.T, "D", ms=7, mfc=RED, mec="white", zorder=6)


@house_style()
def power_figure(power: PowerMap, name: str, occupancy: OccupancyMap | None) -> Figure:
    """Predicted power and its uncertainty, with the fixed end marked."""
    figure, panels = _power_panels(power, name, occupancy)
    for axes in panels:
        xy_m = power.viewpoint.place.xy_m[0]
        axes.plot(*xy_m, "*", ms=13, mfc=RED, mec="white", zorder=7)
        name_place(axes, xy_m, name)
    return figure


@house_style()
def plan_figure(plan: Plan, power: PowerMap, occupancy: OccupancyMap | None) -> Figure:
    """The chain over the power from its source, and over that power's uncertainty."""
    figure, panels = _power_panels(power, "the source", occupancy)
    for axes in panels:
        _draw_zones(axes, plan)
        _draw_chain(axes, plan)
    figure.set_figheight(figure.get_figheight() + 0.3)
    relays = "1 relay" if plan.relay_count == 1 else f"{plan.relay_count} relays"
    figure.suptitle(f"{relays}: expected end-to-end BER {ber_text(plan.ber)}")
    return figure


def _power_panels(
    power: PowerMap, name: str, occupancy: OccupancyMap | None
) -> tuple[Figure, list[Axes]]:
    direction = "from" if power.viewpoint.transmits else "at"
    titles = [f"Power {direction} {label(name)}", "Uncertainty of one reading"]
    figure, panels = map_panels(power.bounds_m, occupancy, titles)
    half_m = (power.x_m[1] - power.x_m[0]) / 2
    extent = (
        power.x_m[0] - half_m,
        power.x_m[-1] + half_m,
        power.y_m[0] - half_m,
        power.y_m[-1] + half_m,
    )
    layers = [(power.mean_dbm, "viridis", "dBm"), (power.std_db, "Purples", "std (dB)")]
    for axes, (values, colours, unit) in zip(panels, layers, strict=True):
        # The few cells next to the fixed end would otherwise take most of the scale.
        low, high = np.percentile(values, [0.2, 99.5])
        image = axes.imshow(
            values, colours, vmin=low, vmax=max(high, low + 1), origin="lower", extent=extent
        )
        image.set_interpolation("bilinear")
        add_scale(axes, image, unit)
    return figure, panels


def _draw_floor(axes: Axes, occupancy: OccupancyMap, bounds_m: Bounds) -> None:
    """Walls dark and unknown space veiled, over whatever colours the free space."""
    rows, columns = occupancy.cell_of(np.reshape(bounds_m, (2, 2)))
    view = slice(rows[0], rows[1] + 1), slice(columns[0], columns[1] + 1)
    kinds = np.where(occupancy.occupied[view], np.uint8(2), occupancy.free[view].astype(np.uint8))
    step = -(-max(kinds.shape) // _MOST_FLOOR_PIXELS)
    for axis in (0, 1):  # shrink a large map without losing its thin walls
        kinds = np.maximum.reduceat(kinds, np.arange(0, kinds.shape[axis], step), axis)
    (xmin, ymin), (xmax, ymax) = (
        occupancy.centre_of(rows, columns) + np.array([[-0.5], [0.5]]) * occupancy.resolution_m
    )
    palette = np.array([_UNKNOWN_RGBA, (255, 255, 255, 0), _WALL_RGBA], dtype=np.uint8)
    axes.imshow(palette[kinds], origin="lower", extent=(xmin, xmax, ymin, ymax), zorder=1.5)
    # The ground beyond the map's edge is unknown too: the frame, less the map wound the other way.
    x0, y0, x1, y1 = bounds_m
    outside_m = [(x0, y0), (x1, y0), (x1, y1), (x0, y1), (x0, y0)]
    outside_m += [(xmin, ymin), (xmin, ymax), (xmax, ymax), (xmax, ymin), (xmin, ymin)]
    axes.add_patch(Polygon(outside_m, fc=tuple(palette[0] / 255), lw=0, zorder=1.5))


def _draw_zones(axes: Axes, plan: Plan) -> None:
    for zone in plan.settings.position_std_zones:
        corner, size = (zone.xmin, zone.ymin), (zone.xmax - zone.xmin, zone.ymax - zone.ymin)
        axes.add_patch(Rectangle(corner, *size, fill=False, ec=RED, ls="--", zorder=4))
        name_place(axes, np.array([corner[0] + size[0] / 2, corner[1]]), f"±{zone.std_m:g} m")


def _draw_chain(axes: Axes, plan: Plan) -> None:
    xy_m = plan.places.xy_m
    outlined = [withStroke(linewidth=3.6, foreground=INK)]
    for edge in plan.edges:
        axes.plot(*xy_m[edge].T, color="white", lw=2, path_effects=outlined, zorder=5)
    for (x_m, y_m), std_m in zip(xy_m, plan.places.std_m, strict=True):
        axes.add_patch(Circle((x_m, y_m), std_m, fc=ORANGE, alpha=0.3, zorder=4))
    draw_team(axes, plan.source.xy_m, plan.relays.xy_m, plan.destinations.xy_m)
    names, ends = node_names(plan), [0, *range(1 + plan.relay_count, len(xy_m))]
    name_places(axes, xy_m[ends], [names[row] for row in ends])
