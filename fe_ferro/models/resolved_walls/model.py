"""A model of resolved walls, together with the nuclei that start them."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from fe_ferro.fields.means import Means
from fe_ferro.models.protocol import State
from fe_ferro.models.resolved_walls.nucleation import Nucleator
from fe_ferro.models.resolved_walls.problem import WallProblem, Walls

_AT_REST = 0.01  # wall widths that the fastest wall may have left to go


class ResolvedWalls:
    """Implements `Model`. Whatever does not involve nuclei is left to the `walls`."""

    def __init__(self, walls: Callable[[WallProblem], Walls], problem: WallProblem) -> None:
        self.walls = walls(problem)
        self.nucleator = Nucleator(problem, self.walls) if problem.case.nucleation else None

    def __getattr__(self, name: str) -> Any:
        return getattr(self.walls, name)

    def jump(self) -> bool:
        if self.nucleator is None:
            return False
        before = self.nucleator.count
        self.nucleator.fire()
        return self.nucleator.count > before

    def step(self, until: float) -> None:
        (self.nucleator or self.walls).step(until)

    def is_at_rest(self, duration: float) -> bool:
        sites = self.nucleator
        if sites and (sites.can_still_fire or sites.nuclei.speed * duration >= _AT_REST):
            return False
        return self.walls.wall_speed * duration < _AT_REST

    def columns(self) -> dict[str, float]:
        return {"nuclei [1]": self.nucleator.count} if self.nucleator else {}

    def means(self) -> Means:
        means = self.walls.means()
        if self.nucleator is None:
            return means
        wall_energy, enthalpy = self.nucleator.nuclei.energies()
        fields = replace(means.fields, enthalpy=means.fields.enthalpy + enthalpy)
        return replace(means, wall_energy=means.wall_energy + wall_energy, fields=fields)

    def state(self) -> State:
        state = self.walls.state()
        if self.nucleator is None:
            return state
        return State(state.sites, state.shared | {"nucleator": self.nucleator.state()})

    def restore(self, state: State) -> None:
        self.walls.restore(state)
        if self.nucleator:
            self.nucleator.restore(state.shared["nucleator"])
