import re
from pathlib import Path

import channel_gp_ros

MANUAL = (Path(__file__).parents[1] / "docs/python.md").read_text("utf-8")


def test_the_manuals_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL):
        exec(example, names)
    assert names["plan"].relays.xy_m.shape == (2, 2)
    assert names["model"].info.reading_count == 1
    assert channel_gp_ros.load_model("site.model").info.reading_count == 500


def test_the_manual_lists_exactly_the_public_names():
    first_cells = re.findall(r"^\| (`.*?) \|", MANUAL, re.MULTILINE)
    listed = re.findall(r"`(\w+)`", " ".join(first_cells))
    assert sorted(listed) == channel_gp_ros.__all__
    assert [getattr(channel_gp_ros, name).__name__ for name in listed] == listed
