"""Who died when, and whether it followed from the loss of another species."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np

from foodweb.compiler.system import System
from foodweb.compiler.terms import Floats, Indices
from foodweb.engine.run_log import DWINDLED
from foodweb.errors import listing

_CAUSES = {
    "harvest": "under harvest",
    "removal": "removed by the scenario",
    "decline": "in decline",
}
_CAUSES["dwindling"] = _CAUSES["decline"]


@dataclass(frozen=True)
class Extinction:
    """A species that was lost. `after` names its prey and predators that had gone before it."""

    species: str
    time: float
    cause: str
    after: tuple[str, ...] = ()

    @property
    def secondary(self) -> bool:
        return bool(self.after)

    def __str__(self) -> str:
        why = f"primary, {_CAUSES[self.cause]}"
        if self.after:
            why = f"secondary, after the loss of {listing(f'`{name}`' for name in self.after)}"
        text = f"`{self.species}` went extinct at time {self.time:.6g} ({why})"
        if self.cause == "dwindling":
            text += f": it fell below {DWINDLED:g} of its peak, and is still followed"
        return text


def extinctions(
    system: System, losses: Iterable[tuple[str, float, str]], times: Floats, levels: Floats
) -> list[Extinction]:
    """`levels` has a row of populations for each time, which shows who has been absent all along."""
    names, found = system.populations.names, list[Extinction]()
    if not (losses := sorted(losses, key=lambda loss: loss[1])):
        return found
    ends = system.predators, system.prey
    prey_of, predators_of = system.cached(
        "neighbours", lambda: (_neighbours(*ends), _neighbours(*ends[::-1]))
    )
    arrivals: dict[int, float] = {}
    if len(late := (levels[0] == 0).nonzero()[0]):
        firsts = np.where(levels[:, late] != 0, times[:, None], np.inf).min(axis=0)
        arrivals.update(zip(late.tolist(), firsts.tolist(), strict=True))
    # The position and time of each one's first loss.
    lost: dict[int, tuple[int, float]] = {}
    for species, time, cause in losses:
        node = names.entries[species]
        # A stage or a patch that others fill again has only been empty for a while.
        if system.within_reach is not None and cause != "dwindling" and levels[-1, node] > 0:
            continue
        prey = prey_of(node)
        gone = [n for n in (prey | predators_of(node)) & lost.keys() if lost[n][1] < time]
        gone.sort(key=lost.__getitem__)
        absent = sorted(n for n in prey & arrivals.keys() if arrivals[n] > time)
        # A prey that was never there explains a loss only if no other was left.
        gone += absent if prey <= {*gone, *absent} else []
        after = (names.owners[n] for n in dict.fromkeys(gone))
        lost.setdefault(node, (len(found), time))
        found.append(Extinction(species, time, cause, () if cause == "removal" else tuple(after)))
    return found


def _neighbours(ends: Indices, others: Indices) -> Callable[[int], set[int]]:
    """From a node to the other ends of its links."""
    ends, others = ends[order := ends.argsort()], others[order]
    return cache(lambda n: set(others[slice(*ends.searchsorted([n, n + 1]))].tolist()) - {n})
