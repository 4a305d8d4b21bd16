"""One run for each combination of the values of some keys, and then one table and one figure."""

from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from mpi4py import MPI

from fe_ferro.errors import RunError
from fe_ferro.plotting.display_units import display_unit, displayed
from fe_ferro.run.simulation import Simulation
from fe_ferro.runtime.failure import together
from fe_ferro.runtime.files import WriteError
from fe_ferro.runtime.hosts import hosts_of
from fe_ferro.runtime.root_rank import from_root, on_root
from fe_ferro.runtime.screen import say
from fe_ferro.runtime.signals import Signals, interruption
from fe_ferro.studies.sweep_cases import Member, case_with, members_of, reasons_for
from fe_ferro.studies.sweep_folder import SweepFolder
from fe_ferro.studies.sweep_picture import Trend, draw_trend
from fe_ferro.studies.sweep_table import COLUMNS, Fits, Group, Table, as_typed

_QUOTED = ("coercive_voltage", "coercive_field", "switching_time")


def sweep(
    case: str | Path,
    vary: str | Sequence[str],
    output: str | Path,
    overrides: Sequence[str] = (),
    resume: bool = False,
    overwrite: bool = False,
    *,
    figure: str | None = None,
    against: str | None = None,
    format: str | None = None,
) -> dict[str, Any]:
    """Run a case file for each combination of values; return the content of sweep.json.

    Collective: all ranks share each run in turn.

    Args:
        vary: "KEY=A,B,C", or a list of those.
        figure, against, format: draw this figure against that key, into a file of its own.

    Raises:
        InputError: if any of the values would be refused, before the first run.
        RunError: if some runs failed, after the others are done.
    """
    comm, trend = MPI.COMM_WORLD, Trend(figure, against, format)
    folder = SweepFolder(Path(output).expanduser(), resume, overwrite, trend)
    with ExitStack() as stack:
        stack.callback(folder.release)
        with together(comm), hosts_of(comm):
            units, members = members_of(case, vary, overrides)
            trend.check(list(units))
            other_case = partial(case_with, case, overrides=overrides)
            names = from_root(comm, lambda: folder.plan(units, members, other_case))
            on_root(comm, folder.begin)
        with together(comm, lambda _: _save_after_failure(comm, folder)):
            failures = _run_all(comm, folder, members, names)
            with Signals():
                record = from_root(comm, lambda: _conclude(folder, trend, bool(failures)))
    if failures:
        raise RunError(reasons_for(failures))
    return record


def _run_all(
    comm: MPI.Intracomm, folder: SweepFolder, members: Sequence[Member], names: dict[int, str]
) -> dict[str, str]:
    """Run the members that `names` has a folder for; return why some failed, by their values."""
    failures, last = {}, max(names, default=0)
    if comm.rank == 0 and len(names) < len(members):
        say(f"{len(members) - len(names)} of the {len(members)} runs have already finished.")
    for number, name in names.items():
        member, result = members[number], None
        if comm.rank == 0:
            say(f"Run {number + 1} of {len(members)}: {as_typed(member.values)}")
        try:
            simulation = Simulation(member.case)
            result = simulation.run(folder.path / name, folder.resume, folder.overwrite)
        except WriteError:
            raise
        except RunError as error:
            failures[as_typed(member.values)] = str(error)
        with Signals() as signals:
            on_root(comm, partial(folder.note, number, result))
            if (cause := comm.allreduce(signals.received, MPI.MAX)) and number != last:
                raise interruption(
                    cause,
                    f"interrupted after run {number + 1} of {len(members)}; add --resume to go on.",
                )
    return failures


def _save_after_failure(comm: MPI.Intracomm, folder: SweepFolder) -> None:
    if comm.rank == 0:
        with Signals():
            folder.save()


def _conclude(folder: SweepFolder, trend: Trend, has_failures: bool) -> dict[str, Any]:
    folder.save()
    table = folder.table
    say("\n".join([*_findings(table), f"Wrote {folder.path / 'sweep.csv'} and sweep.png."]))
    if trend != Trend() and not has_failures:
        say(f"Wrote {draw_trend(table, folder.path, trend)}")
    return table.record()


def _findings(table: Table) -> list[str]:
    lines = []
    for group in table.finished.split(table.other_keys or table.seed_keys):
        if group.mean("peak_field") is not None:
            lines.append(f"{_named(group)}: {_outcome(group)}")
    if not table.other_keys and len(table.finished.entries) > 1:
        lines.append(f"All seeds: {_outcome(table.finished)}")
    for _, series, fits in table.fitted_series():
        lines += [f"{_named(series)}: {line}" if series.values else line for line in _laws(fits)]
    return lines


def _named(group: Group) -> str:
    return as_typed(group.values)


def _outcome(group: Group) -> str:
    """Return the main figures of a run, or of its seeds, or else why there are none."""
    parts = []
    for name in (*_QUOTED, "pund_switched"):
        if (mean := group.mean(name)) is not None:
            title = "P − U =" if name == "pund_switched" else name.replace("_", " ")
            parts.append(f"{title} {displayed(mean, COLUMNS[name])}")
            if (scatter := group.scatter(name)) is not None:
                size, unit = display_unit(mean, COLUMNS[name])
                parts[-1] += f" ± {float(f'{scatter / size:.2g}'):g} {unit}"
    reasons = [
        f"no {name.replace('_', ' ')}: {reason}"
        for name in ("switching_time", "coercive_field")
        for entry in group.entries
        if (reason := entry.figures.get("omitted", {}).get(name))
    ]
    return ", ".join(parts or reasons[:1])


def _laws(fits: Fits) -> list[str]:
    lines = []
    if merz := fits.get("merz"):
        activation = displayed(merz["activation_field"], "V/m")
        lines.append(f"Merz fit: activation field {activation}{_quality(merz)}")
    if merz and (power := fits.get("time_against_field")):
        exponent = power["exponent"]
        lines.append(f"Power-law fit: the time goes as field^{exponent:.3g}{_quality(power)}")
        if "r_squared" in merz and power["r_squared"] >= merz["r_squared"]:
            lines.append("Merz's law fits no better, so these runs do not show that walls creep.")
    if power := fits.get("coercive_field_against_frequency"):
        lines.append(f"The coercive field goes as frequency^{power['exponent']:.3g}")
    return lines


def _quality(fit: dict[str, float]) -> str:
    return f", R² = {fit['r_squared']:.4f}" if "r_squared" in fit else ""
