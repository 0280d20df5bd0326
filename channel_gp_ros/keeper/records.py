"""The contents of a batch, on the robot's disk and on the air alike.

Format 1 is a version byte and then, compressed by zlib: three uint32 (the bytes of the names, the
poses, the readings), the names between line feeds, and the two tables as float64. The tables go
column by column and byte by byte, which puts the bytes that never change side by side.
"""

from __future__ import annotations

import struct
import zlib
from dataclasses import dataclass

import numpy as np

from channel_gp_ros.arrays import Floats
from channel_gp_ros.channel.links import MAX_ABS_RSSI_DBM, MAX_COORDINATE_M, is_covariance
from channel_gp_ros.errors import InputError

POSE_COLUMNS, READING_COLUMNS = 7, 4
MOST_READINGS = 10_000

_VERSION = b"\x01"
_COUNTS = struct.Struct("<III")
_MOST_BYTES = 2**20
_STEPS_PER_M = 1024
_STEPS_PER_MANTISSA = 2**14


@dataclass(frozen=True, eq=False)
class Records:
    """What one robot recorded in a stretch of time."""

    poses: Floats
    """Rows of (time, x, y, z, xx, xy, yy) in order of time; NaN where it had no position.
    The first is the last of the batch before, so that the batches leave no gap."""

    readings: Floats
    """Rows of (time, row of `senders`, dBm, 1 if below the floor)."""

    senders: tuple[str, ...]

    def packed(self) -> bytes:
        """These records, with positions to a millimetre. Times and powers keep every bit."""
        poses = self.poses.copy()
        poses[:, 1:4] = np.round(poses[:, 1:4] * _STEPS_PER_M) / _STEPS_PER_M
        mantissa, exponent = np.frexp(poses[:, 4:])
        poses[:, 4:] = np.ldexp(np.round(mantissa * _STEPS_PER_MANTISSA), exponent)
        poses[:, 4:] /= _STEPS_PER_MANTISSA
        names = "\n".join(self.senders).encode()
        numbers = np.concatenate([poses.T.ravel(), self.readings.T.ravel()]).astype("<f8")
        body = _COUNTS.pack(len(names), len(poses), len(self.readings)) + names
        return _VERSION + zlib.compress(body + numbers.view(np.uint8).reshape(-1, 8).T.tobytes())

    @classmethod
    def unpacked(cls, data: bytes) -> Records:
        """The inverse of `packed`. Anything else raises InputError."""
        if data[:1] != _VERSION:
            raise InputError("its format is unknown: run one release on all computers")
        try:
            body = inflated(data[1:], _MOST_BYTES)
            name_bytes, pose_count, reading_count = _COUNTS.unpack_from(body)
            tables_at = _COUNTS.size + name_bytes
            senders = tuple(body[_COUNTS.size : tables_at].decode().split("\n"))
            planes = np.frombuffer(body[tables_at:], np.uint8).reshape(8, -1)
            poses, readings = np.split(
                planes.T.copy().view("<f8").ravel(), [pose_count * POSE_COLUMNS]
            )
            records = cls(
                poses.reshape(POSE_COLUMNS, pose_count).T.copy(),
                readings.reshape(READING_COLUMNS, reading_count).T.copy(),
                senders,
            )
        except (struct.error, ValueError):
            raise InputError("it is damaged") from None
        if not records._is_sane():
            raise InputError("it holds impossible values")
        return records

    def _is_sane(self) -> bool:
        known = self.poses[~np.isnan(self.poses[:, 1:]).all(axis=1)]
        time_s, sender, rssi_dbm, _ = self.readings.T
        return bool(
            np.isfinite(self.poses[:, 0]).all()
            and (self.poses[1:, 0] > self.poses[:-1, 0]).all()
            and (np.abs(known[:, 1:4]) <= MAX_COORDINATE_M).all()
            and is_covariance(known[:, (4, 5, 5, 6)].reshape(-1, 2, 2)).all()
            and np.isfinite(time_s).all()
            and np.isin(sender, np.arange(len(self.senders))).all()
            and (np.abs(rssi_dbm) <= MAX_ABS_RSSI_DBM).all()
        )


def inflated(data: bytes, most_bytes: int) -> bytes:
    """Undo zlib, for data that may be damaged or unfold without end."""
    stream = zlib.decompressobj()
    try:
        body = stream.decompress(data, most_bytes)
    except zlib.error:
        raise InputError("it is damaged") from None
    if not stream.eof:
        raise InputError("it is cut short or too large")
    return body


def position_at(poses: Floats, time_s: float) -> Floats:
    """(x, y, z, xx, xy, yy) at a time that the poses span; NaN beside an unknown one."""
    row = int(np.searchsorted(poses[:, 0], time_s))
    if poses[row, 0] == time_s:
        return np.asarray(poses[row, 1:])
    before, after = poses[row - 1], poses[row]
    share = (time_s - before[0]) / (after[0] - before[0])
    return np.asarray(before[1:] + share * (after - before)[1:])
