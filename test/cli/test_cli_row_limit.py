from channel_gp_ros import open_site, random_survey, write_campaign


def test_too_many_rows_are_refused_in_one_file_or_in_all(channel_gp, tmp_path):
    tables = [tmp_path / f"run{seed}.csv" for seed in range(2)]
    for seed, table in enumerate(tables):
        write_campaign(random_survey(open_site(), 30, seed), table)
    model = tmp_path / "site.model"

    one = channel_gp("fit", tables[0], "-o", model, "--max-rows", 29).error
    assert "run0.csv has over 29 rows" in one
    assert "--max-rows" in channel_gp("fit", *tables, "-o", model, "--max-rows", 59).error
    assert not model.exists()
    assert (
        channel_gp("fit", *tables, "-o", model, "--max-rows", 60, "--json").json["readings"] == 60
    )
