"""`channel-gp predict`: the power to expect on given links."""

from pathlib import Path

import click

from channel_gp_ros.channel.evaluation import predict_with_progress
from channel_gp_ros.cli.console import json_option, print_json, progress_bar
from channel_gp_ros.cli.data_options import links_options, load_links
from channel_gp_ros.cli.values import INPUT_FILE
from channel_gp_ros.formats.data import DataOptions
from channel_gp_ros.formats.model_file import load_model


@click.command()
@click.argument("model_file", metavar="MODEL", type=INPUT_FILE)
@click.argument("links_file", metavar="LINKS", type=INPUT_FILE)
@links_options
@json_option
def predict(model_file: Path, links_file: Path, data_options: DataOptions, as_json: bool) -> None:
    """Predict one new reading on each link of the table LINKS.

    Prints a CSV with the columns mean_dbm and std_db, and a row for each row of LINKS.
    """
    model = load_model(model_file)
    links = load_links(links_file, data_options)
    with progress_bar() as progress:
        prediction = predict_with_progress(model, links, progress)

    if as_json:
        print_json(prediction._asdict())
    else:
        rows = (f"{mean:.6f},{std:.6f}" for mean, std in zip(*prediction, strict=True))
        click.echo("\n".join([",".join(prediction._fields), *rows]))
