"""All that is needed to open what earlier releases stored."""

from typing import Any

# Cases stored under this first line may hold keys that were accepted and then ignored.
LENIENT_HEADER = "# This run's case, with every default filled in."

# Each key that was added after the first release, with the value that gives what runs did before.
# A key that means nothing when it is absent needs no entry.
ADDED_KEYS: dict[str, Any] = {
    "dielectrics.conductivity": 0.0,
    "disorder.draws": "stratified",
    "field.boundaries": ["outer boundary"],
    "field.built_in": 0.0,
    "grains.transmission_angle": 0.0,
    "initial.screened": False,
    "material.conductivity": 0.0,
    "material.symmetry": "tetragonal",
    "mechanics.boundaries": ["outer boundary"],
    "mesh.periodic": [],
    "nucleation.placement": "cells",
    "nucleation.shape": "ellipse",
    "phase_field.strong_field": False,
    "phase_field.traction": "local",
}
# The added keys of a law that is a table.
STRAIGHT_LINES = {"interpolation": "linear", "extrapolation": "linear"}


def migrated(record: dict[str, Any]) -> dict[str, Any]:
    """Return the record of a checkpoint as this release would have written it."""
    for key, value in ADDED_KEYS.items():
        for table in tables_at(record["physics"], key.split(".")[:-1]):
            table.setdefault(key.rpartition(".")[2], value)
    for law in record["physics"].get("kinetics", {}).values():
        if law["law"] == "table":
            law.update(STRAIGHT_LINES | law)
    if record["physics"]["mesh"].get("shape") == "polycrystal":
        record["physics"]["grains"].setdefault("orientations", [[0.0, 0.0, 0.0]])
    if "nucleator" in record:
        record["shared"]["nucleator"] = record.pop("nucleator")
    return {"given": []} | record


def tables_at(keys: Any, path: list[str]) -> list[dict[str, Any]]:
    """Return the stored tables at a path: none, one, or each of a list."""
    if isinstance(keys, list):
        return [table for item in keys for table in tables_at(item, path)]
    if not isinstance(keys, dict):
        return []
    return tables_at(keys.get(path[0]), path[1:]) if path else [keys]
