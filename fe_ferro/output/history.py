"""history.csv: one row of means at each sample time."""

import math
from collections.abc import Iterable
from pathlib import Path

from fe_ferro.errors import RunError
from fe_ferro.fields.means import Means
from fe_ferro.runtime.files import append_bytes, remove, replace_bytes

TENSOR_COMPONENTS = ("xx", "yy", "zz", "xy", "yz", "xz")
_CAPACITOR = ("voltage [V]", "charge_density [C/m^2]", "source_voltage [V]", "current [A]")
_LEAKAGE = ("leakage_current_density [A/m^2]", "measured_charge [C/m^2]")


def history_row(
    time: float,
    means: Means,
    switched_fraction: float,
    applied_field: float | None,
    own_columns: dict[str, float],
) -> dict[str, float]:
    """The values by column name. Raises `RunError` if one is not finite."""
    fields = means.fields
    row = {"t [s]": time}
    for symbol, unit, vector in (
        ("p", "C/m^2", means.polarization),
        ("e", "V/m", fields.electric_field),
        ("d", "C/m^2", fields.electric_displacement),
    ):
        row |= {f"{symbol}_{axis} [{unit}]": x for axis, x in zip("xyz", vector, strict=True)}
    row |= {f"fraction_{k} [1]": x for k, x in enumerate(means.variant_fractions, 1)}
    row["switched_fraction [1]"] = switched_fraction
    row["wall_energy [J/m^3]"] = means.wall_energy
    row["enthalpy [J/m^3]"] = fields.enthalpy
    row["free_energy [J/m^3]"] = means.wall_energy + fields.enthalpy
    if applied_field is not None:
        row["applied_field [V/m]"] = applied_field
    electrodes = zip(fields.voltages, fields.charge_densities, strict=True)
    for k, (voltage, charge_density) in enumerate(electrodes, 1):
        row |= {f"voltage_{k} [V]": voltage, f"charge_density_{k} [C/m^2]": charge_density}
    if fields.capacitor is not None:
        readings = zip(_CAPACITOR, fields.capacitor, strict=True)
        row |= {name: value for name, value in readings if value is not None}
    if fields.leakage is not None:
        row |= zip(_LEAKAGE, fields.leakage, strict=True)
    row |= own_columns
    for name, unit, tensor in (("strain", "1", fields.strain), ("stress", "Pa", fields.stress)):
        if tensor is not None:
            row |= {
                f"{name}_{ij} [{unit}]": x for ij, x in zip(TENSOR_COMPONENTS, tensor, strict=True)
            }
    return finite(row, time)


def finite(columns: dict[str, float], time: float) -> dict[str, float]:
    """Return the columns. Raises `RunError` if one is not finite."""
    for name, value in columns.items():
        if not math.isfinite(value):
            raise not_finite(name, time)
    return columns


def not_finite(name: str, time: float) -> RunError:
    return RunError(
        f"{name} is not a finite number at t = {time:.6g} s. Check the kinetic laws and the loads, "
        "or try a smaller solver.tolerance."
    )


class History:
    """The file on one rank. It grows by whole rows, so it can be read at any moment.

    Attributes:
        text: all of it. The checkpoint holds a copy, from which a resumed run rewrites the file.
    """

    def __init__(self, path: Path, text: bytes = b"") -> None:
        self._path = path
        self.text = bytearray(text)

    def rewrite(self) -> None:
        if self.text:
            replace_bytes(self._path, self.text)
        else:
            remove(self._path)

    def begin(self, row: dict[str, float]) -> None:
        """Make this the only row."""
        self.text = bytearray((",".join(row) + "\n").encode() + _line(row.values()))
        self.rewrite()

    def append(self, row: dict[str, float]) -> None:
        """Add a row. It keeps to the file's columns, of which an earlier release wrote fewer."""
        if not self.text:
            return self.begin(row)
        titles = self.text[: self.text.index(b"\n")].decode().split(",")
        line = _line(row[title] for title in titles)
        is_as_left = self._path.is_file() and self._path.stat().st_size == len(self.text)
        if not is_as_left:
            self.rewrite()
        append_bytes(self._path, line)
        self.text += line
        return None


def _line(values: Iterable[float]) -> bytes:
    return (",".join(repr(float(value) + 0.0) for value in values) + "\n").encode()
