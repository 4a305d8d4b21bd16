"""mesh.h5: the mesh of a run, stored once, so that going on never depends on meshing again."""

import hashlib
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from fe_ferro.case.sections.mesh import Mesh
from fe_ferro.mesh.meshing import build_mesh
from fe_ferro.mesh.sample_mesh import SampleMesh
from fe_ferro.output import archive

if TYPE_CHECKING:
    from fe_ferro.fem.mesh_slice import MeshSlice


def digest_of(*arrays: NDArray) -> str:
    digest = hashlib.sha256()
    for values in arrays:
        digest.update(np.ascontiguousarray(values).ravel().view(np.uint8).data)
    return digest.hexdigest()


def mesh_digest(sample: SampleMesh) -> str:
    return digest_of(sample.points, np.asarray(sample.cells, np.int64))


def tables_of(part: "MeshSlice | SampleMesh", sample: SampleMesh | None) -> archive.Tables:
    """Return what mesh.h5 holds. Only rank 0 gives the `sample`, whose cells are not kept."""
    sliced: dict[str, NDArray] = {"points": part.points, "cells": part.cells, "tags": part.tags}
    if sample is None:
        return archive.Tables(sliced, {})
    names = {
        "regions": sample.regions,
        "boundaries": list(sample.boundaries),
        "orientations": list(sample.orientations.items()),
    }
    # Users' names could hold a slash, so they do not name the arrays.
    facets = {f"boundary_{number}": rows for number, rows in enumerate(sample.boundaries.values())}
    return archive.Tables(sliced, {"names": archive.as_json(names)} | facets)


def store_mesh(path: Path, sample: SampleMesh) -> None:
    """Write a whole mesh, from this process alone."""
    tables = tables_of(sample, sample)
    with archive.creating(path) as file:
        for name, values in (tables.whole | tables.sliced).items():
            archive.put(file, name, values)


def load_mesh(path: Path, cure: str) -> SampleMesh:
    with archive.opening(path, cure) as file:
        names = archive.get_json(file, "names")
        return SampleMesh(
            points=file["points"][()],
            cells=file["cells"][()],
            tags=file["tags"][()],
            regions={name: tuple(tags) for name, tags in names["regions"].items()},
            boundaries={
                name: file[f"boundary_{number}"][()]
                for number, name in enumerate(names["boundaries"])
            },
            orientations={tag: np.array(rotation) for tag, rotation in names["orientations"]},
        )


def mesh_of(mesh: Mesh, spacing: float) -> SampleMesh:
    """The mesh that a [mesh] table names, whether built, read or stored."""
    if mesh.file and mesh.is_stored:
        return load_mesh(mesh.file, "mesh.file takes only the mesh.h5 of a result folder.")
    return build_mesh(mesh, spacing)
