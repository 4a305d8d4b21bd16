"""report.png: the domain pattern and the curves of a run at a glance."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from fe_ferro.analysis.result import Frames, Result
from fe_ferro.plotting.curves import Curves, Panel
from fe_ferro.plotting.domain_image import Pattern, bounds_of, pattern_of_pieces
from fe_ferro.plotting.domain_panel import aspect_of, draw_key, draw_pattern
from fe_ferro.plotting.frame_pieces import pieces_of
from fe_ferro.plotting.palette import MUTED, crystal_of
from fe_ferro.plotting.style import new_figure, save

WIDTH, ROW_HEIGHT = 11.0, 2.9  # inches

_PIXELS = 600  # as many as the largest panel has


def write_report(folder: str | Path) -> Path:
    """Write report.png into a result folder, finished or not. It needs no OpenGL."""
    result = Result(folder)
    curves, frames = Curves(result), telling_frames(result)
    panels = curves.panels()[: 6 if curves.has_tester else 3]
    p0 = result.case["material"]["spontaneous_polarization"]
    patterns = _patterns(frames, p0) if frames else []
    heights = [patterns_height(patterns)] if patterns else []
    heights.append(ROW_HEIGHT * panel_grid(len(panels))[0])
    with new_figure(WIDTH, sum(heights) + 0.4) as figure:
        figure.suptitle(caption(result), x=0.01, ha="left", color=MUTED)
        parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
        if patterns:
            draw_patterns(parts[0], result, patterns, frames.times)
        draw_panels(parts[-1], panels)
        return save(figure, result.folder / "report.png")


def _patterns(frames: Frames, p0: float) -> list[Pattern]:
    boxes = [bounds_of(piece) for piece in pieces_of(frames.files[0])]
    bounds = np.array([np.min(boxes, axis=(0, 1)), np.max(boxes, axis=(0, 1))])
    return [pattern_of_pieces(pieces_of(file), bounds, p0, _PIXELS) for file in frames.files]


def telling_frames(result: Result) -> Frames:
    """Return the first frame with walls, the last frame, and the one between least like both."""
    frames, history = result.frames, result.history
    if not frames:
        final = result.folder / "fields" / "last.pvtu"
        return Frames([history["t"][-1]], [final]) if final.is_file() else frames
    walls = np.abs(np.interp(frames.times, history["t"], history["wall_energy"]))
    walls /= max(walls.max(), 1e-300)
    walled, last = np.flatnonzero(walls[:-1] > 0.01), len(frames) - 1
    first = int(walled[0]) if len(walled) > 1 else 0
    chosen = {first, last}
    if last - first > 1:
        columns = (history[f"fraction_{k}"] for k in range(1, len(crystal_of(result.case)) + 1))
        mix = np.column_stack([np.interp(frames.times, history["t"], x) for x in columns])
        distance = np.minimum(*(np.linalg.norm(mix - mix[end], axis=1) for end in (first, last)))
        score = (distance * np.sqrt(walls + 0.01))[first + 1 : last]
        chosen.add(first + 1 + int(np.argmax(score)) if score.max() > 1e-6 else (first + last) // 2)
    order = sorted(chosen)
    return Frames(frames.times[order].tolist(), [frames.files[k] for k in order])


def caption(result: Result) -> str:
    case, summary = result.case, result.summary
    parts = [case["material"].get("preset"), case["model"]]
    if isinstance(summary.get("nodes"), int):
        parts.append(f"{summary['nodes']:,} nodes")
    if summary.get("status") in ("interrupted", "failed"):
        parts.append(summary["status"])
    return "  ·  ".join(filter(None, parts))


def patterns_height(patterns: list[Pattern]) -> float:
    return min((WIDTH / len(patterns) - 0.6) * aspect_of(patterns[0]), 4.0) + 1.3


def draw_patterns(figure: Any, result: Result, patterns: list[Pattern], times: Any) -> None:
    row = figure.subplots(1, len(patterns), squeeze=False)[0]
    for axes, pattern, time in zip(row, patterns, times, strict=True):
        draw_pattern(axes, pattern, time)
    draw_key(figure, result.case)


def panel_grid(count: int) -> tuple[int, int]:
    rows = math.ceil(count / 3)
    return rows, math.ceil(count / rows)


def draw_panels(figure: Any, panels: list[Panel]) -> None:
    grid = figure.add_gridspec(*panel_grid(len(panels)))
    for place, panel in enumerate(panels):
        panel(figure.add_subplot(grid[place]))
