import csv

from PIL import Image

from channel_gp_ros.studies.catalog import STUDIES


def test_list_names_every_study(channel_gp):
    lines = channel_gp("study", "--list").output.splitlines()
    assert [line.split()[0] for line in lines] == list(STUDIES)
    assert list(channel_gp("study", "--list", "--json").json) == list(STUDIES)


def test_a_study_writes_its_table_and_figure_and_repeats_from_its_seed(channel_gp, tmp_path):
    folder = tmp_path / "new" / "folder"
    words = ("study", "frohle-prediction", "--quick", "-o", folder, "--json")
    other, first, again = (channel_gp(*words, "--seed", seed).json for seed in (2, 1, 1))
    assert first == again != other
    with (folder / "frohle-prediction.csv").open() as file:
        written = [float(row["rmse_db"]) for row in csv.DictReader(file)]
    assert written == [row["rmse_db"] for row in first["rows"]]
    with Image.open(first["figure"]) as picture:
        assert picture.width > 1000


def test_mistakes_get_one_line_and_write_nothing(channel_gp, tmp_path):
    assert "--list" in channel_gp("study").error
    assert "frohle-learning" in channel_gp("study", "figure-4").error
    assert "--data" in channel_gp("study", "braham-powder", "-o", tmp_path / "out").error
    assert not list(tmp_path.iterdir())
