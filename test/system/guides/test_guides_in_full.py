from guide_reader import follow_guides


def test_the_guides_missions_fly(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert follow_guides(only_parsed={"doctor"}) >= {"demo", "rehearse"}
