"""Many numbers as decimal text at once. Printing them singly would be half the work of `convert`.

Each number is spelt into slots of four characters, and the unused ones are then squeezed out.
"""

from collections.abc import Iterable

import numpy as np

from channel_gp_ros.arrays import Floats, Ints

_FRACTION_SLOTS = 3  # twelve decimals
_BASE = 10_000


def _slots(texts: Iterable[str]) -> Ints:
    return np.array(list(texts), dtype="S4").view(np.uint32)


_ALL_DIGITS = _slots(f"{number:04}" for number in range(_BASE))
_LEADING = _slots(f"{number:04}".lstrip("0") for number in range(_BASE))
_TRAILING = _slots(f"{number:04}".rstrip("0") for number in range(_BASE))
_NOTHING, _MINUS, _ZERO, _POINT, _COMMA, _LINE_FEED = _slots(["", "-", "0", ".", ",", "\n"])


def decimal_rows(values: Floats) -> list[str]:
    """Join each row by commas, to twelve decimals without trailing zeros. Sizes are under 1e18."""
    fraction, whole = np.modf(np.abs(values))
    unit = _BASE**_FRACTION_SLOTS
    carry, decimals = np.divmod(np.rint(fraction * unit).astype(np.int64), unit)
    units = whole.astype(np.int64) + carry
    ends = np.full(values.shape, _COMMA)
    ends[:, -1] = _LINE_FEED
    slots = [
        np.where((values < 0) & (units + decimals > 0), _MINUS, _NOTHING),
        *_whole_slots(units),
        np.where(decimals > 0, _POINT, _NOTHING),
        *_fraction_slots(decimals),
        ends,
    ]
    return np.stack(slots, axis=-1).tobytes().translate(None, b"\0").decode().splitlines()


def _whole_slots(units: Ints) -> list[Ints]:
    slots: list[Ints] = [np.where(units == 0, _ZERO, _NOTHING)]
    while units.any():
        units, digits = np.divmod(units, _BASE)
        slots.insert(0, np.where(units > 0, _ALL_DIGITS[digits], _LEADING[digits]))
    return slots


def _fraction_slots(decimals: Ints) -> list[Ints]:
    slots = []
    for place in reversed(range(_FRACTION_SLOTS)):
        digits, decimals = np.divmod(decimals, _BASE**place)
        slots.append(np.where(decimals > 0, _ALL_DIGITS[digits], _TRAILING[digits]))
    return slots
