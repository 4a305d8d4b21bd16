"""One rank's consecutive rows of a mesh, in the numbering of the whole."""

from dataclasses import dataclass

from mpi4py import MPI

import numpy as np
from numpy.typing import NDArray

from fe_ferro.arrays import Array
from fe_ferro.mesh.periods import Periods
from fe_ferro.mesh.sample_mesh import SampleMesh
from fe_ferro.runtime.slices import Lookup, Numbers, sliced


@dataclass(frozen=True)
class MeshSlice:
    """This rank's slices of a `SampleMesh`'s arrays, with the lengths and bounds of the whole."""

    comm: MPI.Intracomm
    points: Array
    cells: NDArray[np.int64]
    tags: NDArray[np.int32]
    originals: NDArray[np.int64] | None
    node_count: int
    cell_count: int
    periods: Periods
    bounds: Array

    @classmethod
    def of(cls, comm: MPI.Intracomm, sample: SampleMesh | None) -> "MeshSlice":
        """Collective. Rank 0 gives the mesh."""
        whole = sample and (len(sample.points), len(sample.cells), sample.periods, sample.bounds)
        nodes, cells, periods, bounds = comm.bcast(whole)
        return cls(
            comm,
            sliced(comm, sample.points if sample else None),
            sliced(comm, sample.cells if sample else None),
            sliced(comm, sample.tags if sample else None),
            sliced(comm, sample.originals if sample else None) if any(periods) else None,
            nodes,
            cells,
            periods,
            bounds,
        )

    @property
    def dim(self) -> int:
        return int(self.points.shape[1])

    def at_nodes(self, nodes: Numbers) -> Lookup:
        """Collective. Return a lookup of some nodes of the whole mesh."""
        return Lookup(self.comm, self.node_count, nodes)

    def at_cells(self, cells: Numbers) -> Lookup:
        """Collective. Return a lookup of some cells of the whole mesh."""
        return Lookup(self.comm, self.cell_count, cells)
