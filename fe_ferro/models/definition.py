"""What a model declares, so that `check`, `run`, `sweep` and `fit` need not know it by name."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from fe_ferro.case.scales import Scales
from fe_ferro.case.schema import Case
from fe_ferro.registry import definition_class

if TYPE_CHECKING:
    from fe_ferro.analysis.response import Response
    from fe_ferro.analysis.result import Result
    from fe_ferro.fem.problem import Problem
    from fe_ferro.mesh.sample_mesh import SampleMesh
    from fe_ferro.models.protocol import Model
    from fe_ferro.models.survey import Survey


@dataclass(frozen=True, kw_only=True)
class Findings:
    """What a model's checks found out about a case.

    Attributes:
        variants: (grains, variants) whether each variant can ever occur in each grain.
        facts: the model's lines of `fe-ferro check`, each a name and a text.
        busy_cells: the cells that cost the most, if any do; the ranks share them evenly.
    """

    variants: NDArray[np.bool_]
    facts: list[tuple[str, str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    busy_cells: NDArray[np.bool_] | None = None


class ModelDefinition[C: Case]:
    """A model, for one case. Importing a definition must not load DOLFINx, which is slow.

    A subclass sets `case_class`, and writes at least `scales`, `check` and `load`.

    Attributes:
        case_class: the subclass of `Case` that holds the model's own tables and rules.
        joins_like_grains: whether a body of one orientation is one grain, whatever its tags.
        resolves_walls: whether the model has `phase_fractions()`, whose lead changes at each wall.
    """

    case_class: ClassVar[type[Case]]
    joins_like_grains: ClassVar[bool] = True
    resolves_walls: ClassVar[bool] = False

    def __init__(self, case: C) -> None:
        self.case = case

    @property
    def scales(self) -> Scales:
        """The units that the model and its fields compute in."""
        raise NotImplementedError

    @property
    def relaxation_time(self) -> float:
        """How long, in seconds, p takes to stretch inside its domains after a jump of the load."""
        return 0.0

    def memory_weight(self, dim: int) -> float:
        """Return the memory for each node, as a multiple of `mesh.size.memory_needed`."""
        return 1.0

    def check_shape(self) -> None:
        """Refuse what the keys of a built-in shape already call for, before it is meshed."""

    def check_coarse(self, survey: "Survey") -> None:
        """Refuse what a coarse mesh of a large shape already shows, to spare a long wait."""

    def refined(self, sample: "SampleMesh") -> "SampleMesh":
        """Return the mesh to use for a mesh file that has no element size."""
        return sample

    def check(self, survey: "Survey") -> Findings:
        """Refuse the case, with `InputError`, if the model cannot run it rightly. On rank 0."""
        raise NotImplementedError

    def extend(self, problem: "Problem", findings: Any) -> "Problem":
        """Return the problem with whatever else the model needs of rank 0's `findings`."""
        return problem

    def load(self) -> Callable[[Any], "Model"]:
        """Import the model's class, which is called with the problem."""
        raise NotImplementedError

    def diagnose(self, result: "Result", response: "Response") -> list[str]:
        """Return warnings about a finished run that cannot mean what its user wanted."""
        return []


def definition_of(case: Case) -> ModelDefinition[Any]:
    """Return the definition of the model that a case names."""
    return definition_class(case.model)(case)
