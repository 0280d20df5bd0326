import numpy as np
import pytest

from channel_gp_ros.channel.links import Links, Places, Readings
from channel_gp_ros.sensing.switched_off import RadioWatch

FLOOR_DBM = -90.0


def series(tx, rx, levels_dbm):
    ends = (Places.at(np.zeros((len(levels_dbm), 2)), radio_id=name) for name in (tx, rx))
    unheard = np.array(levels_dbm) == FLOOR_DBM
    return Readings.of(
        Links(*ends), levels_dbm, time_s=np.arange(len(unheard)), below_floor=unheard
    )


@pytest.mark.parametrize(
    ("before_dbm", "others_hear_it", "is_believed"),
    [
        ([-70, -80, -86], False, True),
        ([-50, -50, -50], False, False),
        ([-50, -50, -50], True, True),
        ([], False, False),
    ],
    ids=["faded", "vanished", "heard by another", "never heard"],
)
def test_silence_counts_only_from_a_radio_that_is_on(before_dbm, others_hear_it, is_believed):
    parts = [series("station", "a", [*before_dbm, *[FLOOR_DBM] * 20]), series("b", "a", [-50] * 30)]
    parts += [series("station", "b", [-60] * 30)] * others_hear_it
    watch, readings = RadioWatch(), Readings.concatenate(parts)
    believed = watch.believable(readings)
    assert believed.below_floor.sum() == 20 * is_believed == 20 - watch.ignored_count
    assert (~believed.below_floor).sum() == (~readings.below_floor).sum()
