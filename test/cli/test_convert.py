import pytest

from channel_gp_ros.formats.bag_writer import write_bag
from channel_gp_ros.formats.campaign import read_campaign

TABLE = "time,tx_id,rx_id,tx_x,tx_y,rx_x,rx_y,rssi_dbm\n1,a,b,0,0,3,4,-60\n2,a,b,0,0,6,8,-70\n"


@pytest.fixture
def table(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text(TABLE + "3,a,b,0,0,?,8,-70\n")
    return path


def test_bags_and_tables_become_one_file(channel_gp, table, tmp_path):
    write_bag(read_campaign(table).readings, tmp_path / "run")
    outcome = channel_gp("convert", tmp_path / "run", table, "-o", tmp_path / "all.csv", "--json")
    assert outcome.json == {"readings": 4, "skipped": {"rx_x is not a number": 1}, "warnings": []}
    assert "skipped 1: rx_x is not a number" in outcome.stderr
    readings = read_campaign(tmp_path / "all.csv").readings
    assert readings.links.distance_m.tolist() == [5, 10, 5, 10]


def test_table_options_reach_the_reader(channel_gp, tmp_path):
    (tmp_path / "walk.txt").write_bytes(
        "east;north;кухня\n300;400;80\n600;800;0\n".encode("cp1251")
    )
    options = (
        "--column rx_x=east --column rx_y=north --position-unit cm --encoding cp1251 "
        "--access-point кухня=-3,-4,2 --missing 0 --sensitivity -95 "
        "--rssi-scale 0.5 --rssi-offset -100"
    )
    outcome = channel_gp(
        "convert", tmp_path / "walk.txt", "-o", tmp_path / "o.csv", *options.split()
    )
    assert "wrote 2 readings" in outcome.output
    readings = read_campaign(tmp_path / "o.csv").readings
    assert readings.rssi_dbm.tolist() == [-60, -95]
    assert readings.links.rx.xy_m.tolist() == [[3, 4], [6, 8]]
    assert (readings.links.tx.radio_id[0], *readings.links.tx.xy_m[0]) == ("кухня", -3, -4)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["absent.csv"], "absent.csv: no such file"),
        (["table.csv"], "named twice"),
        (["out.csv"], "also an input"),
        (["empty.mcap"], "holds no message"),
        (["--column", "rx_x"], "NAME=HEADING"),
        (["--access-point", "a=1"], "X,Y[,Z]"),
        (["--encoding", "klingon"], "unknown encoding"),
    ],
)
def test_a_failure_leaves_the_output_as_it_was(channel_gp, table, monkeypatch, words, message):
    monkeypatch.chdir(table.parent)
    table.with_name("empty.mcap").touch()
    table.with_name("out.csv").write_text(TABLE)
    assert message in channel_gp("convert", "table.csv", *words, "-o", "out.csv").error
    assert table.with_name("out.csv").read_text() == TABLE
    assert len(list(table.parent.iterdir())) == 3


@pytest.mark.parametrize("name", ["run.mcap", "run.db3", "sheet.XLSX", "all.csv.gz"])
def test_a_file_of_another_format_is_not_replaced(channel_gp, table, name):
    other = table.with_name(name)
    other.write_bytes(b"a day in the field")
    assert "end the name in .csv" in channel_gp("convert", table, "-o", other).error
    assert other.read_bytes() == b"a day in the field"
