import io
import json
import zipfile

import numpy as np
import pytest

from channel_gp_ros import (
    InputError,
    Links,
    Places,
    Readings,
    fit,
    load_model,
    open_site,
    random_survey,
    save_model,
)
from channel_gp_ros.formats.atomic import replacing
from channel_gp_ros.formats.model_file import VERSION, model_from_bytes, model_to_bytes


def named_survey(count):
    readings = random_survey(open_site(20.0), count)
    names = np.array(["007", "$array", "é,\n"], dtype=object)[np.arange(count) % 3]
    rx = Places.at(readings.links.rx.xy_m, z_m=1.0, std_m=0.5, radio_id=names)
    return Readings.of(Links(readings.links.tx, rx), readings.rssi_dbm)


@pytest.fixture(scope="module")
def data():
    return model_to_bytes(fit(named_survey(40)))


def rewritten(data, name, change):
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(buffer, "w") as new:
        for member in old.namelist():
            new.writestr(member, change(old.read(member)) if member == name else old.read(member))
    return buffer.getvalue()


def with_index(data, **changes):
    return rewritten(data, "model.json", lambda text: json.dumps(json.loads(text) | changes))


def as_npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


@pytest.mark.parametrize("count", [40, 1_200])
def test_a_saved_model_predicts_the_same(tmp_path, count):
    readings = named_survey(count)
    model = fit(readings)
    save_model(model, tmp_path / "site.model")
    loaded = load_model(tmp_path / "site.model")
    assert np.array_equal(loaded.predict(readings.links[:40]), model.predict(readings.links[:40]))
    assert loaded.info.parameters == model.info.parameters
    assert model_to_bytes(loaded) == (tmp_path / "site.model").read_bytes()


def test_any_cut_or_flipped_byte_is_refused_or_harmless(data):
    rng = np.random.default_rng(0)
    for position in rng.integers(len(data), size=150):
        with pytest.raises(InputError, match="damaged"):
            model_from_bytes(data[:position])
        flipped = bytearray(data)
        flipped[position] ^= 0xFF
        try:
            assert model_to_bytes(model_from_bytes(bytes(flipped))) == data
        except InputError as error:
            assert "damaged" in str(error)


@pytest.mark.parametrize(
    "spoil",
    [lambda a: a[..., :-1], lambda a: a * np.nan, lambda a: a.astype(object)],
    ids=["short", "nan", "pickled"],
)
def test_a_spoilt_array_is_refused(data, spoil):
    for name in zipfile.ZipFile(io.BytesIO(data)).namelist()[:-1]:
        with pytest.raises(InputError, match="damaged"):
            model_from_bytes(rewritten(data, name, lambda b: as_npy(spoil(np.load(io.BytesIO(b))))))


@pytest.mark.parametrize("changes", [{"version": VERSION + 1}, {"kind": "LaterModel"}])
def test_a_file_of_a_later_release_asks_for_an_upgrade(data, changes):
    with pytest.raises(InputError, match="upgrade"):
        model_from_bytes(with_index(data, **changes))


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path):
    path = tmp_path / "site.model"
    path.write_text("old")
    with pytest.raises(OSError, match=r"site\.model"), replacing(path) as temporary:
        temporary.write_text("half")
        raise OSError(28, "No space left on device")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("site.model", "old")]
