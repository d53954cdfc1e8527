"""Result codes of the quick path, and the test of whether an integrator has stalled."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum, auto


class Status(IntEnum):
    """Why the quick path stopped. None of these is an error: the careful path takes over."""

    RUNNING = 0
    SUCCESS = auto()
    NOT_APPLICABLE = auto()  # the method does not suit this system or state
    OUT_OF_RANGE = auto()  # a state left the range that can be followed
    STIFF = auto()  # stability, and not accuracy, limits the explicit method's step size
    TOO_MANY_STEPS = auto()
    STEP_TOO_SMALL = auto()
    SINGULAR_JACOBIAN = auto()
    NOT_SOLVED = auto()  # the unknowns were not found


@dataclass
class StallDetector:
    """An integrator has stalled when `most_work` advances it by less than `least_advance`."""

    most_work: float
    least_advance: float
    _time: float = -float("inf")
    _work: float = 0.0

    def stalled(self, time: float, work: float) -> bool:
        """`work` is a running total, in steps."""
        if time - self._time >= self.least_advance:
            self._time, self._work = time, work
        return work - self._work >= self.most_work
