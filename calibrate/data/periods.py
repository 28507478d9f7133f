"""Counts over reporting periods: weekly stretches, sums over weeks, negative corrections."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from calibrate.arrays import Floats

WEEK = 7.0
MOST_PERIODS_MERGED = 14


@dataclass(frozen=True)
class Periods:
    """What was added over each interval (begin, end], in the order of the ends."""

    begins: Floats
    ends: Floats
    values: Floats

    def only(self, keep: NDArray[np.bool_]) -> "Periods":
        return Periods(self.begins[keep], self.ends[keep], self.values[keep])


@dataclass(frozen=True)
class WeeklyStretch:
    """The span (begin, end] of a daily series that was reported weekly, from `first` on."""

    begin: float
    first: float
    end: float

    def covers(self, times: Floats) -> NDArray[np.bool_]:
        return (times > self.begin) & (times <= self.end)

    def skips(self, times: Floats) -> NDArray[np.bool_]:
        """The days of the stretch on which no report was due."""
        return self.covers(times) & ((times - self.first) % WEEK != 0)


def weekly_stretches(times: Floats, added: Floats) -> list[WeeklyStretch]:
    """Where three or more reports come a week apart with only blanks or zeros between them."""
    if times.size < 2 or np.diff(times).min() != 1:
        return []
    reports = times[np.isfinite(added) & (added != 0)]
    gaps = np.diff(reports)
    edges = np.flatnonzero(np.diff(gaps % WEEK == 0, prepend=False, append=False))
    stretches = []
    for low, high in zip(edges[::2], edges[1::2], strict=True):
        if np.count_nonzero(gaps[low:high] == WEEK) < 2:
            continue
        first = reports[low]
        begin = max(first - WEEK, reports[low - 1]) if low else first - WEEK
        if begin == first - 1:  # the last daily report
            begin, first = first, first + WEEK
        end = reports[high] if high + 1 < reports.size else times[-1]
        stretches.append(WeeklyStretch(begin, first, end))
    return stretches


def sum_into_weeks(periods: Periods, week_end: float) -> Periods:
    """Sums over the weeks that the periods fill exactly. One of the weeks ends at `week_end`."""
    last_days = periods.ends + (week_end - periods.ends) % WEEK
    inside = periods.begins >= last_days - WEEK
    ends, week = np.unique(last_days[inside], return_inverse=True)
    days = np.bincount(week, (periods.ends - periods.begins)[inside], ends.size)
    sums = np.bincount(week, periods.values[inside], ends.size).astype(float)
    return Periods(ends - WEEK, ends, sums).only(np.isclose(days, WEEK))


def absorb_negatives(periods: Periods) -> tuple[Periods, Floats]:
    """Merge each negative count with the fewest adjoining periods that outweigh it.

    That keeps the sum. A count that `MOST_PERIODS_MERGED` periods do not outweigh is a revision of
    the whole series and is left out; the ends of those are returned too.
    """
    ahead = list(zip(periods.begins, periods.ends, periods.values, strict=True))[::-1]
    done: list[tuple[float, float, float]] = []
    left_out = []
    while ahead:
        period = ahead.pop()
        if period[2] >= 0:
            done.append(period)
            continue
        reach = MOST_PERIODS_MERGED - 1
        before, after = done[-reach:], ahead[: -reach - 1 : -1]
        window = _shortest_window([*before, period, *after], len(before))
        if window is None:
            left_out.append(period[1])
            continue
        taken_before = sum(other[1] < period[1] for other in window)
        del done[len(done) - taken_before :]
        del ahead[len(ahead) - (len(window) - 1 - taken_before) :]
        done.append((window[0][0], window[-1][1], sum(other[2] for other in window)))
    begins, ends, values = np.array(done, dtype=float).reshape(-1, 3).T.copy()
    return Periods(begins, ends, values), np.array(left_out)


def _shortest_window(
    nearby: list[tuple[float, float, float]], centre: int
) -> list[tuple[float, float, float]] | None:
    """The fewest adjoining periods around `centre` with a sum of 0 or more; the largest if tied."""
    begins, ends, values = np.array(nearby).T
    sums = np.concatenate([[0], np.cumsum(values)])
    breaks = np.concatenate([[0], np.cumsum(~np.isclose(begins[1:], ends[:-1], 1e-12, 1e-12))])
    for size in range(2, MOST_PERIODS_MERGED + 1):
        lows = range(max(0, centre - size + 1), min(centre, len(nearby) - size) + 1)
        choices = [
            (sums[low + size] - sums[low], -low)
            for low in lows
            if breaks[low] == breaks[low + size - 1]
        ]
        if choices:
            low = -max(choices)[1]
            window = nearby[low : low + size]
            if sum(period[2] for period in window) >= 0:
                return window
    return None
