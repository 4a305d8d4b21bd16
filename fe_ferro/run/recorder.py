"""Fills the result folder as a run goes on."""

import traceback
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from fe_ferro.errors import InputError, RunError
from fe_ferro.models.definition import definition_of
from fe_ferro.output.archive import FORMAT_VERSION
from fe_ferro.output.checkpoint import write_checkpoint
from fe_ferro.output.frames import Fields, Frames
from fe_ferro.output.history import History, finite, history_row, not_finite
from fe_ferro.output.output_times import timetables
from fe_ferro.output.progress import Progress
from fe_ferro.output.summary import versions, write_summary
from fe_ferro.output.trace import Trace
from fe_ferro.physics.crystal import Crystal
from fe_ferro.plotting.display_units import headline
from fe_ferro.plotting.report_process import draw_report
from fe_ferro.preflight.constants import illustrative_constants
from fe_ferro.run.measurements import Measurements, fields_and_slopes
from fe_ferro.run.observers import Observers
from fe_ferro.run.set_up import SetUp
from fe_ferro.runtime.files import remove
from fe_ferro.runtime.root_rank import on_root
from fe_ferro.runtime.stopwatch import Stopwatch

_SWITCHED_A_FRAME, _MOST_SPARE_FRAMES = 0.25, 40


class Recorder:
    """Methods are collective, unless they say otherwise.

    Args:
        earlier: the checkpoint's record, if the run is resumed.
        history: likewise its history, on rank 0.
    """

    def __init__(
        self,
        run: SetUp,
        folder: Path,
        stopwatch: Stopwatch,
        progress: Progress,
        observers: Observers,
        earlier: Mapping[str, Any],
        history: bytes,
    ) -> None:
        self.stopwatch, case = stopwatch, run.problem.case
        self._run, self._folder, self._progress, self._observers = run, folder, progress, observers
        self._comm, self._end = run.problem.body.comm, case.time.end
        self._history = History(folder / "history.csv", history)
        self._measurements = Measurements(run.problem, earlier)
        observers.resume(earlier.get("observed", ()))
        signals, direction = run.problem.signals, np.array(run.switching.direction)
        watch_fields = run.problem.load_axis.reverses or case.circuit is not None
        self._trace = Trace(signals, direction, watch_fields, earlier.get("trace", ""))
        variants = Crystal(case.material.symmetry).plain_names
        self._frames = Frames(folder, run.problem.body, variants, earlier.get("frames", ()))
        now, last_frame = run.model.time, max(self._frames.times, default=None)
        self._row_times, self._frame_times = timetables(
            case, signals, now, earlier.get("last_row"), last_frame
        )
        walls = case.material.crystal.walls_between(run.problem.variants)
        self._illustrative = illustrative_constants(case, walls)
        self._has_frames = case.output.frames > 0
        self._fraction = run.switched_fraction()
        # A pulse can switch the sample between two frames, so switching itself calls for some.
        follows = "frames" in case.output.follow_load and not any(s.period for s in signals)
        fresh = self._fraction, _MOST_SPARE_FRAMES if follows else 0
        shown, spare = earlier.get("shown", fresh) if follows else fresh
        self._shown, self._spare_frames = float(shown), int(spare)
        self._warnings: list[str] = list(earlier.get("warnings", ()))
        self._earlier_timings = earlier.get("timings", {})

    def next_time(self) -> float:
        """The next time to land on. Not collective."""
        landing = self._trace.next_landing(self._run.model.time)
        return min(self._row_times.next, self._frame_times.next, landing, self._end)

    def roll_back(self) -> None:
        """Put the history and the frames back to where the checkpoint was taken."""
        on_root(self._comm, self._history.rewrite)
        on_root(self._comm, self._write_trace)
        self._frames.rewrite()
        on_root(self._comm, lambda: self.summarise("running"))

    def record(self, fraction: float, closing: bool) -> str | None:
        """Write the row and the frame that are due. Return why an observer stops the run, if so."""
        model, self._fraction = self._run.model, fraction
        if (time := self._row_times.due(model.time, closing)) is not None:
            with self.stopwatch("history"):
                self._write_row(time)
            closing = closing or self._observers.reason is not None
        elif self._trace.needs_fields(model.time, fraction):
            with self.stopwatch("history"):
                self._trace.add(self._row(model.time), has_fields=True)
        else:
            self.trace_polarization()
        has_switched = abs(fraction - self._shown) > _SWITCHED_A_FRAME and self._spare_frames > 0
        if (time := self._frame_times.due(model.time, closing or has_switched)) is not None:
            self._shown, self._spare_frames = fraction, self._spare_frames - int(has_switched)
            with self.stopwatch("frames"):
                self._frames.append(time, *self._frame())
                self._frame_times.mark(time)
        for warning in (*self._run.warnings, *model.warnings):
            self._warn(warning)
        self._progress.update(model.time, fraction, model.counts["steps"])
        return self._observers.reason

    def trace_polarization(self) -> None:
        """Note what is known without a solve."""
        run, p = self._run, self._run.model.mean_polarization()
        row = {f"p_{axis} [C/m^2]": value for axis, value in zip("xyz", p, strict=True)}
        row |= {"t [s]": run.model.time, "switched_fraction [1]": run.switched_fraction()}
        self._trace.add(row | run.model.columns())

    def save(self, finished: bool = False) -> None:
        """Replace the checkpoint, unless the state is spoilt."""
        run, sites = self._run, self._run.problem.body.sites
        with self.stopwatch("checkpoints"):
            state = run.model.state()
            if self._comm.allreduce(any(np.isnan(v).any() for v in state.sites.values()), MPI.LOR):
                raise not_finite("the state", run.model.time)
            record = run.record(state) | {
                **self._measurements.record,
                "observed": self._observers.titles,
                "finished": finished,
                "last_row": self._row_times.last,
                "frames": self._frames.times,
                "shown": [self._shown, self._spare_frames],
                "trace": self._trace.text,
                "timings": self._timings(),
                "warnings": self._warnings,
            }
            path, keys = self._folder / "checkpoint.h5", sites.keys[: sites.owned]
            write_checkpoint(self._comm, path, keys, state.sites, record, self._history.text)
            on_root(self._comm, self._write_trace)
            self._frames.list_again()
            on_root(self._comm, lambda: self.summarise("running"))

    def finish(self, reason: str) -> None:
        # The status goes first: a crash in a graphics driver must not lose it.
        on_root(self._comm, lambda: self.summarise("finished", reason))
        with self.stopwatch("report"):
            try:
                if not self._has_frames:
                    self._frames.write_last(self._run.model.time, *self._frame())
            except RunError as error:
                self._warn(f"report.png shows no domain pattern: {error}")
            figures = on_root(self._comm, lambda: self._conclude(reason))
            self._frames.rewrite()
        on_root(self._comm, lambda: self.summarise("finished", reason, figures or {}))
        seconds = self.stopwatch.total
        self._progress.say(f"Finished ({reason}) in {seconds:.0f} s. Results: {self._folder}")

    def note_failure(self, error: BaseException) -> None:
        """For any one rank to call."""
        if isinstance(error, KeyboardInterrupt):
            return self.summarise("interrupted", str(error) or "interrupted")
        cause, more = error.__cause__, {}
        if cause and not isinstance(cause, OSError | InputError | RunError):
            more["traceback"] = "".join(traceback.format_exception(cause))
        try:
            return self.summarise("failed", str(error), more)
        except RunError:
            # On a full disk, the old summary is the only space that is ours to free.
            remove(self._folder / "summary.json")
            return self.summarise("failed", str(error))

    def summarise(
        self, status: str, reason: str | None = None, more: Mapping[str, Any] | None = None
    ) -> None:
        """For any one rank to call."""
        body, counts = self._run.problem.body, self._run.model.counts
        summary = {
            "format_version": FORMAT_VERSION,
            "status": status,
            "reason": reason,
            "model": self._run.problem.case.model,
            "time": self._run.model.time,
            "switched_fraction": self._fraction,
            "load_axis": self._run.problem.load_axis.direction,
            "switching": asdict(self._run.switching),
            "relaxation_time": definition_of(self._run.problem.case).relaxation_time,
            "illustrative": self._illustrative,
            "versions": versions(),
            "ranks": self._comm.size,
            "dimension": body.dim,
            "nodes": body.node_count,
            "cells": body.mesh.topology.index_map(body.dim).size_global,
            "steps": counts["steps"],
            "field_solves": counts["field_solves"],
            "counts": counts,
            "timings": {kind: round(seconds, 4) for kind, seconds in self._timings().items()},
            "warnings": self._warnings,
        }
        write_summary(self._folder, summary | dict(more or {}))

    def _conclude(self, reason: str) -> dict[str, Any]:
        """On rank 0: derive the figures and draw the report. Neither may lose the run."""
        figures: dict[str, Any] = {}
        try:
            from fe_ferro.analysis.figures import summary_figures
            from fe_ferro.analysis.forc import forc_diagram
            from fe_ferro.analysis.response import response_of
            from fe_ferro.analysis.result import Result

            response = response_of(result := Result(self._folder))
            if diagram := forc_diagram(response):
                diagram.write(self._folder / "forc.csv")
            figures = summary_figures(response)
            for warning in definition_of(self._run.problem.case).diagnose(result, response):
                self._warn(warning)
            self.summarise("finished", reason, figures)
        except Exception as error:
            self._warn(f"no figures could be derived from the history: {error}")
        try:
            if main := headline(figures):
                self._progress.say(f"In summary.json: {main}")
            draw_report(self._folder)
        except Exception as error:
            self._warn(f"report.png could not be drawn: {error}")
        return figures

    def _frame(self) -> tuple[Fields, Fields]:
        return fields_and_slopes(self._run.model, self._run.problem.body)

    def _write_row(self, time: float) -> None:
        means, is_first = self._row(time), self._row_times.last is None
        row = means | finite(self._measurements.columns(self._run.model), time)
        if self._observers.titles:
            row |= self._observers(row, is_first)
            on_root(self._comm, lambda: self._history.append(row))
        else:
            # Observers that add nothing to a row may read it from the file.
            on_root(self._comm, lambda: self._history.append(row))
            if own := self._observers(row, is_first):
                on_root(self._comm, lambda: self._history.begin(row | own))
        self._row_times.mark(time)
        self._trace.add(means, has_fields=True, in_history=True)

    def _row(self, time: float) -> dict[str, float]:
        run, problem = self._run, self._run.problem
        applied = problem.case.field.signal.value(run.model.time) if problem.case.field else None
        return history_row(time, run.model.means(), self._fraction, applied, run.model.columns())

    def _write_trace(self) -> None:
        self._trace.write(self._folder / "trace.csv")

    def _warn(self, warning: str) -> None:
        if warning not in self._warnings:
            self._warnings.append(warning)
            self._progress.say(f"Warning: {warning}")

    def _timings(self) -> dict[str, float]:
        earlier, own = self._earlier_timings, self.stopwatch
        now = {**self._run.model.timings, "total": own.total, **own.seconds}
        return {name: earlier.get(name, 0) + now.get(name, 0) for name in {**now, **earlier}}
