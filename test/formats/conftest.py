import numpy as np
import pytest

from channel_gp_ros.channel.links import Links, Places, Readings
from channel_gp_ros.formats.campaign import TableOptions, read_campaign


@pytest.fixture
def save(tmp_path):
    def write(content, name="table.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def read(save):
    return lambda content, **options: read_campaign(save(content), TableOptions(**options))


@pytest.fixture(scope="session")
def drive():
    """Three robots on the move, one of which hears another every tenth of a second."""
    rng, count = np.random.default_rng(0), 300
    names = np.array(["r1", "r2", "r3"], dtype=object)

    def end(shift):
        xy_m = rng.uniform(0, 30, (count, 2))
        radio_id = names[(np.arange(count) + shift) % 3]
        return Places.at(xy_m, z_m=0.4, cov_m2=[[0.09, 0.02], [0.02, 0.04]], radio_id=radio_id)

    return Readings.of(
        Links(end(0), end(1)),
        rng.integers(-90, -40, count),
        time_s=1000 + np.arange(count) / 10,
        below_floor=np.arange(count) % 50 == 7,
    )
