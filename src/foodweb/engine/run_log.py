"""What happened during a run, gathered into a few sentences."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from foodweb.compiler.system import Check
from foodweb.compiler.terms import Flags, Floats
from foodweb.errors import Diagnostic, listing

# With more names than this, one sentence covers them all.
MOST_SENTENCES = 3
# A population below this share of its peak is as good as extinct.
DWINDLED = 1e-9


@dataclass
class _Episode:
    """When a check first and last fired for one entry, its first value, and their sum."""

    first: float
    last: float
    value: float
    total: float = 0.0


class _Tally:
    """One check's firings, kept in arrays since the same many entries may fire at every instant."""

    def __init__(self, check: Check, episodes: dict[str, _Episode], size: int) -> None:
        self.check, self._episodes = check, episodes
        self._seen, self._last, self._total = np.zeros(size, bool), np.zeros(size), np.zeros(size)

    def add(self, time: float, fails: Flags, values: Floats) -> None:
        for entry in np.flatnonzero(fails & ~self._seen).tolist():
            self._episodes.setdefault(
                self.check.names.path(entry), _Episode(time, time, float(values[entry]))
            )
        self._seen |= fails
        self._last[fails] = time
        self._total[fails] += values[fails]

    def close(self) -> None:
        for entry in np.flatnonzero(self._seen).tolist():
            episode = self._episodes[self.check.names.path(entry)]
            episode.last = float(self._last[entry])
            episode.total += float(self._total[entry])


def diagnostic_of(check: Check, entry: int, value: float, prefix: str = "") -> Diagnostic:
    message = check.message.format(name=f"`{check.names.path(entry)}`", value=f"{value:g}")
    return Diagnostic(prefix + message, check.places[entry] if check.places else None, check.hint)


def during_run(first: float, last: float) -> str:
    begin, end = f"{first:g}", f"{last:g}"
    return f"at time {begin}" if begin == end else f"between times {begin} and {end}"


def over(path: str) -> Callable[[float, float], str]:
    """Words for a stretch of a sweep, in place of a stretch of time."""
    return lambda low, high: f"at {path} = {low:g}" + ("" if low == high else f" to {high:g}")


class RunLog:
    def __init__(self) -> None:
        self._episodes: dict[tuple[str, str, bool, str], dict[str, _Episode]] = {}
        self._tallies: dict[tuple[str, str, bool, str], _Tally] = {}
        self._losses: list[tuple[str, float, str]] = []
        self._names: Sequence[str] = ()
        self._time, self._state, self._peaks = 0.0, np.empty(0), np.empty(0)
        self._low = np.empty(0, dtype=bool)
        self._dwindled: dict[str, float] = {}
        self._earlier_peaks: dict[str, float] = {}

    def record_extinction(self, name: str, time: float, cause: str) -> None:
        """Note that a population became zero. The cause is "harvest", "removal" or "decline"."""
        self._losses.append((name, float(self._dwindled.pop(name, time)), cause))

    @property
    def losses(self) -> list[tuple[str, float, str]]:
        """Those that became zero, and those that have dwindled and not come back."""
        return self._losses + [(name, time, "dwindling") for name, time in self._dwindled.items()]

    def watch(self, names: Sequence[str], time: float, state: Floats) -> None:
        """Follow populations that can fall for ever and never reach zero."""
        if names is not self._names:
            self._earlier_peaks.update(zip(self._names, self._peaks.tolist(), strict=True))
            self._peaks = np.array([self._earlier_peaks.get(name, 0.0) for name in names])
            self._low = np.array([name in self._dwindled for name in names], dtype=bool)
            self._dwindled = {
                name: self._dwindled[name] for name in names if name in self._dwindled
            }
            self._names, self._time, self._state = names, time, state
        np.maximum(self._peaks, state, out=self._peaks)
        low = state < DWINDLED * self._peaks
        for entry in (low != self._low).nonzero()[0].tolist():
            levels = self._state[entry], state[entry]
            self._cross(entry, (self._time, time), levels, DWINDLED * self._peaks[entry])
        self._time, self._state, self._low = time, state, low

    def _cross(
        self, entry: int, times: Sequence[float], levels: Sequence[float], limit: float
    ) -> None:
        """A population has crossed the limit between two times, either way."""
        (begin, end), (before, now) = times, levels
        if not now < limit:
            self._dwindled.pop(self._names[entry], None)
        elif now > 0:
            # Within one step, the fall is close to exponential.
            start, middle, stop = map(math.log, (max(before, now), limit, now))
            share = (start - middle) / (start - stop) if start > stop else 1
            self._dwindled[self._names[entry]] = float(begin + share * (end - begin))

    def watch_all(self, names: Sequence[str], times: Floats, states: Floats) -> None:
        """The same as `watch` at each of the times."""
        self.watch(names, times[0], states[0])
        highest = np.maximum(self._peaks, states.max(axis=0))
        for entry in (states.min(axis=0) < DWINDLED * highest).nonzero()[0].tolist():
            levels = states[:, entry]
            limits = DWINDLED * np.maximum(self._peaks[entry], np.maximum.accumulate(levels))
            low = levels < limits
            for row in (low[1:] != low[:-1]).nonzero()[0].tolist():
                pair = slice(row, row + 2)
                self._cross(entry, times[pair].tolist(), levels[pair].tolist(), limits[row + 1])
        self._time, self._state, self._peaks = times[-1], states[-1], highest
        self._low = states[-1] < DWINDLED * highest

    def record(self, check: Check, time: float, fails: Flags, values: Floats) -> None:
        if not fails.any():
            return
        tally = self._tallies.get(
            key := (check.message, check.hint, check.in_runs_only, check.severity)
        )
        if tally is None or tally.check is not check:
            if tally:
                tally.close()
            tally = self._tallies[key] = _Tally(
                check, self._episodes.setdefault(key, {}), len(fails)
            )
        tally.add(time, fails, values)

    def warnings(
        self, when: Callable[[float, float], str] = during_run, about: str | None = None
    ) -> list[Diagnostic]:
        while self._tallies:
            self._tallies.popitem()[1].close()
        found = []
        for (message, hint, in_runs_only, severity), episodes in self._episodes.items():
            if in_runs_only and when is not during_run:
                continue
            named = [
                (f"`{name}`", episode)
                for name, episode in episodes.items()
                if about in (None, name)
            ]
            if len(named) > MOST_SENTENCES:
                first, last = min(s.first for _, s in named), max(s.last for _, s in named)
                together = _Episode(first, last, named[0][1].value, sum(s.total for _, s in named))
                named = [("each of " + listing((name for name, _ in named), most=5), together)]
            for name, episode in named:
                value, total = f"{episode.value:g}", f"{episode.total:g}"
                period = when(episode.first, episode.last)
                text = message.format(name=name, value=value, total=total, when=period)
                found.append(Diagnostic(text, hint=hint, severity=severity))
        return found
