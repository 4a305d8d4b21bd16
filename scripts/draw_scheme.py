"""Draws docs/images/scheme.png: a wall on the mesh, and one step of general kinetics."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

STEPS = (
    "1. Predict the pattern at the middle of the step",
    "2. Solve the fields for it, and hold them",
    "3. Move the angles in the band, in explicit stages",
    "4. Compare with the prediction: accept, or repeat shorter",
    "5. Restore Σφ = 1, and move the band",
)
BLUE, ORANGE = "#2b5c9b", "#e07b28"

figure, (wall, loop) = plt.subplots(1, 2, figsize=(10.5, 3.4), layout="constrained")
depth, nodes = np.linspace(-2, 2, 400), np.arange(-1.9, 2, 0.25)
band = nodes[np.abs(nodes) < 1.2]
wall.axvspan(band[0] - 0.125, band[-1] + 0.125, color="0.92")
for x, style in ((depth, "-"), (nodes, "o")):
    wall.plot(x, (1 + np.sin(2 * x.clip(-np.pi / 4, np.pi / 4))) / 2, style, color=BLUE, ms=4)
wall.plot(band, band, "s-", color=ORANGE, ms=4)
wall.text(1.25, 0.78, "fraction φ", color=BLUE)
wall.text(-0.5, -0.75, "angle θ", color=ORANGE)
wall.text(-1.2, 1.05, "the band")
wall.set(xlabel="distance from the wall's middle, in wall widths l", xlim=(-2, 2))

heights = np.linspace(0.92, 0.08, len(STEPS))
box = {"boxstyle": "round,pad=0.45", "facecolor": "white", "edgecolor": BLUE}
arrow = {"arrowstyle": "->", "color": "0.3"}
for height, text in zip(heights, STEPS, strict=True):
    loop.text(0.13, height, text, va="center", bbox=box)
for height in heights[:-1]:
    loop.annotate("", (0.2, height - 0.155), (0.2, height - 0.055), arrowprops=arrow)
for height, bend in ((heights[3], -0.15), (heights[4], -0.22)):
    style = arrow | {"connectionstyle": f"arc3,rad={bend}"}
    loop.annotate("", (0.11, heights[0]), (0.11, height), arrowprops=style)
loop.axis("off")
figure.savefig(Path(__file__).parents[1] / "docs" / "images" / "scheme.png", dpi=110)
