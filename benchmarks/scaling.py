"""`channel-gp fit` on ten times the rows. No link repeats, which is the hardest case."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.commands import cost_of
from benchmarks.results import Result
from channel_gp_ros.channel.evaluation import evaluate
from channel_gp_ros.formats.campaign_writer import write_campaign
from channel_gp_ros.formats.model_file import load_model
from channel_gp_ros.sim.campaigns import random_survey
from channel_gp_ros.sim.site import open_site


def run(quick: bool) -> Iterator[Result]:
    site = open_site(noise_std_db=2.0)
    few = 200 if quick else 100_000
    readings, test = random_survey(site, 10 * few), random_survey(site, 2_000, seed=1)
    costs, rmse_db = [], []
    with TemporaryDirectory() as folder:
        table, model = Path(folder, "campaign.csv"), Path(folder, "model")
        for rows in (few, 10 * few):
            write_campaign(readings[:rows], table)
            costs.append(cost_of("fit", table, "-o", model))
            rmse_db.append(evaluate(load_model(model), test).rmse_db)
    (few_s, _), (many_s, peak_mb) = costs
    yield Result(
        f"fit, from {few:,} to {10 * few:,} rows",
        f"{many_s / few_s:.1f} times the time ({few_s:.0f} s, {many_s:.0f} s); "
        f"RMSE {rmse_db[0]:.2f} and {rmse_db[1]:.2f} dB",
        "at most 12 times",
        many_s <= 12 * few_s,
    )
    yield Result("its peak memory", f"{peak_mb:.0f} MB", "under 2 GB", peak_mb < 2_000)
