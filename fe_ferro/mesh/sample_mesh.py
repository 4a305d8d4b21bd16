"""A whole mesh as plain arrays: what builders and readers make, before it is distributed."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from fe_ferro.mesh.periods import NOT_PERIODIC, Periods, nearest_image

OUTER = "outer boundary"
# The names of the surfaces on which a field and a stress act.
FIELD, STRESS = "field.boundaries", "mechanics.boundaries"


@dataclass(frozen=True)
class SampleMesh:
    """First-order triangles or tetrahedra with their regions and boundaries.

    Attributes:
        points: (nodes, dim) coordinates in metres; every node belongs to a cell.
        cells: (cells, dim + 1) node numbers.
        tags: (cells,) the physical tag of each cell's region or grain.
        regions: name -> the tags that make up that region. Each tag is also there as text.
        boundaries: name -> (facets, dim) node numbers. Physical names, physical tags as text,
            and those of xmin ... zmax that have facets.
        orientations: tag -> rotation R with v_sample = R @ v_crystal, where the file gave one.
        periods: along x, y and z in metres; zero where the mesh does not repeat.
        originals: (nodes,) if periodic, the node that each is an image of; for most, itself.
    """

    points: NDArray[np.float64]
    cells: NDArray[np.int64]
    tags: NDArray[np.int32]
    regions: dict[str, tuple[int, ...]] = field(default_factory=dict)
    boundaries: dict[str, NDArray[np.int64]] = field(default_factory=dict)
    orientations: dict[int, NDArray[np.float64]] = field(default_factory=dict)
    periods: Periods = NOT_PERIODIC
    originals: NDArray[np.int64] | None = None

    @property
    def dim(self) -> int:
        return int(self.points.shape[1])

    @property
    def bounds(self) -> NDArray[np.float64]:
        """(2, dim): the corners of the box round the mesh, cut to one period where it repeats."""
        low, high = np.transpose([(axis.min(), axis.max()) for axis in self.points.T])
        periods = np.array(self.periods[: self.dim])
        spare = np.where(periods, high - low - periods, 0) / 2
        return np.array([low + spare, high - spare])

    def joined(self, nodes: NDArray[np.int64]) -> NDArray[np.int64]:
        """The same nodes, with one number for those that the periods make the same."""
        return nodes if self.originals is None else self.originals[nodes]

    def corners(self, simplices: NDArray[np.int64]) -> NDArray[np.float64]:
        """(simplices, corners, dim), each simplex in one piece even if its nodes are `joined`."""
        corners = self.points.take(simplices, axis=0)  # three times as fast as an index
        if not any(self.periods):
            return corners
        return corners[:, :1] + nearest_image(corners - corners[:, :1], self.periods)
