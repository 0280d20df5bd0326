"""The studies by name."""

from channel_gp_ros.studies import braham, frohle, frohle_placement, mission, muppirisetty
from channel_gp_ros.studies.study import Study

STUDIES: dict[str, Study] = {
    study.name: study
    for study in (
        frohle.LEARNING,
        frohle.PREDICTION,
        frohle_placement.PLACEMENT,
        muppirisetty.LEARNING,
        muppirisetty.TRAINING,
        muppirisetty.TEST,
        muppirisetty.RATE,
        muppirisetty.MEAN,
        braham.CELL,
        braham.POWDER,
        mission.STUDY,
    )
}
