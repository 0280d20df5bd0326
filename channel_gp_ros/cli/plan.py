"""`channel-gp plan`: where the relays should stand."""

from pathlib import Path

import click

from channel_gp_ros.channel.model import ChannelModel
from channel_gp_ros.cli.console import json_option, print_json, print_table, progress_bar, warn
from channel_gp_ros.cli.doubts import plan_doubts
from channel_gp_ros.cli.map_file import load_map, map_files
from channel_gp_ros.cli.outputs import check_outputs, picture_format
from channel_gp_ros.cli.plan_options import PlanRequest, plan_options
from channel_gp_ros.cli.plan_text import link_rows, place_rows, plan_as_json, verdict_rows
from channel_gp_ros.cli.power_map import PowerMap
from channel_gp_ros.cli.values import INPUT_FILE, OUTPUT_FILE
from channel_gp_ros.errors import InputError
from channel_gp_ros.formats.model_file import load_model
from channel_gp_ros.planning.occupancy import OccupancyMap
from channel_gp_ros.planning.plan import Plan
from channel_gp_ros.progress import Progress


@click.command()
@click.argument("model_file", metavar="MODEL", type=INPUT_FILE)
@plan_options
@click.option("--plot", type=OUTPUT_FILE, help="Draw the plan to a .png, .svg or .pdf file.")
@json_option
def plan(model_file: Path, request: PlanRequest, plot: Path | None, as_json: bool) -> None:
    """Place --relays relays between --source and --destination.

    If no plan reaches --target-ber, the best one is still printed, and the exit status is 1.
    """
    request.check(required=True)
    check_outputs([plot], inputs=[model_file, *map_files(request.map_file)])
    if plot:
        picture_format(plot)
    model, occupancy = load_model(model_file), load_map(request.map_file)
    with progress_bar() as progress:
        best = request.plan(model, occupancy, progress)
        if plot:
            _draw(best, model, occupancy, plot, progress)

    for doubt in plan_doubts(best, model.info, occupancy):
        warn(doubt)
    if as_json:
        print_json(plan_as_json(best))
    else:
        for table in (place_rows(best), link_rows(best)):
            print_table(table)
            click.echo()
        print_table(verdict_rows(best))
    if not best.meets_target:
        raise InputError(best.shortfall)


def _draw(
    best: Plan, model: ChannelModel, occupancy: OccupancyMap | None, path: Path, progress: Progress
) -> None:
    # matplotlib takes longer to import than many plans take to find.
    from channel_gp_ros.cli.plots.canvas import save_figure
    from channel_gp_ros.cli.plots.maps import plan_figure

    power = PowerMap.for_plan(model, best, occupancy, progress)
    save_figure(plan_figure(best, power, occupancy), path)
