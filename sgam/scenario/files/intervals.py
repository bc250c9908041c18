"""From stamped values to one mean a slot, with energy conserved."""

from typing import NamedTuple

import numpy as np

from sgam.component.quantities import Floats, Ints
from sgam.component.timeline import Timeline

_STEADY_ROWS = 4


class Uncovered(NamedTuple):
    first_s: float
    last_s: float


def durations_s(starts_s: Ints) -> Ints:
    """How long each row holds: up to the next one, unless rows are missing in between.

    A distance is a step if several rows in a row keep it, or if it is the file's commonest.
    Anything longer than the last step before it is a gap.
    """
    distances = np.diff(starts_s)
    lengths, counts = np.unique(distances, return_counts=True)
    commonest = lengths[counts.argmax()]
    run = np.cumsum(np.diff(distances, prepend=0) != 0)
    is_step = (np.bincount(run)[run] >= _STEADY_ROWS) | (distances == commonest)
    last_step = np.maximum.accumulate(np.where(is_step, np.arange(len(distances)), -1))
    steps = np.where(last_step < 0, commonest, distances[last_step])
    return np.append(np.minimum(distances, steps), steps[-1])


def slot_means(
    starts_s: Ints, lasting_s: Ints, values: Floats, timeline: Timeline
) -> Floats | Uncovered:
    """The time-weighted mean of each slot, or else the first span that no row covers."""
    step_s = timeline.step.total_seconds()
    edges_s = timeline.start.timestamp() + step_s * np.arange(timeline.slots + 1)
    ends_s = starts_s + lasting_s
    inside = (ends_s > edges_s[0]) & (starts_s < edges_s[-1]) & ~np.isnan(values)
    gap_firsts_s = np.append(edges_s[0], ends_s[inside])
    gap_lasts_s = np.append(starts_s[inside], edges_s[-1])
    if (gaps := np.flatnonzero(gap_firsts_s < gap_lasts_s)).size:
        return Uncovered(gap_firsts_s[gaps[0]], gap_lasts_s[gaps[0]])
    integral = np.append(0, np.cumsum(values[inside] * lasting_s[inside]))
    bounds_s = np.append(starts_s[inside], ends_s[inside][-1])
    return (np.diff(np.interp(edges_s, bounds_s, integral)) / step_s).round(9)
