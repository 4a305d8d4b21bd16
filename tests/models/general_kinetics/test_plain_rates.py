"""The compiled rates against the same equation in plain NumPy, one formula for every site."""

from itertools import combinations

import numpy as np
import pytest
from symmetry_cases import WALL_TYPES, material, variants
from wall_cases import ellipse

from fe_ferro.models.general_kinetics import constants as c
from fe_ferro.models.general_kinetics.band import edges
from fe_ferro.models.general_kinetics.rates import Drive
from fe_ferro.models.general_kinetics.stepping.super_step import SuperStep
from fe_ferro.models.law_table import TabulatedLaws
from fe_ferro.run.preparation import start
from fe_ferro.verification.specimens import Specimen

EDGE, TIME = np.pi / 4, 1e-12


def derivatives(band, angles, entry, plain):
    """∇θ, ∇²θ, its rough part, the wall's curvature, and the steepest rise and fall."""
    rows, frozen = slice(*band.edges[entry : entry + 2]), band.constants[entry]
    rise = angles[band.neighbours[rows]] - angles[entry]
    *gradient, laplacian = frozen[:4] + rise @ band.weights[rows, :4]
    slopes = np.append(rise * band.weights[rows, edges.INVERSE_LENGTH], 0)
    rough = laplacian - frozen[edges.SMOOTH_LAPLACIAN]
    curvature = 0.0
    if plain:
        laplacian, curvature = laplacian - frozen[edges.CURVED_LAPLACIAN], frozen[edges.CURVATURE]
    else:
        gains = band.rates[band.neighbours[rows]] - band.rates[entry]
        rough -= c.ANTICIPATION * TIME * gains @ band.weights[rows, edges.LAPLACIAN]
    return np.array([*gradient, laplacian, rough, curvature, slopes.max(), -slopes.min()])


def potential_slope(phi, heights, triple):
    """∂ψ/∂φ for the obstacle, with the guard against thin films."""
    slope = 4 * (heights - np.diag(heights.diagonal())) @ phi
    switch, rise = phi / (phi + c.THIN_FILM), c.THIN_FILM / (phi + c.THIN_FILM) ** 2
    for three in combinations(range(len(phi)), 3):
        between = [heights[pair] for pair in combinations(three, 2)]
        guard = c.FILM_GUARD * max(max(between) / 2 - min(between), 0)
        for own in three:
            others = [k for k in three if k != own]
            slope[own] += triple * phi[others].prod() + guard * rise[own] * switch[others].prod()
    return slope


def site_rates(theta, table, spacing, heights, mobilities, drive, kappa, *, triple, terms):
    """θ̇_α = Σ_β √(|∇φ_α·∇φ_β|)/φ'_α G(μ_β − μ_α + drive_αβ), with its stabilisation."""
    least_slope = terms.profile.least_slope
    gradient, (laplacian, rough, curvature, up, down) = table[:, :3], table[:, 3:].T
    double = np.clip(2 * theta, -2 * EDGE, 2 * EDGE)
    phi, dphi, d2phi = (1 + np.sin(double)) / 2, np.cos(double), -2 * np.sin(double)
    norm = np.linalg.norm(gradient, axis=1)
    steep = np.maximum(norm, c.CREASE_SLOPE * np.where(theta > 0, down, up))
    extra = np.maximum(c.EDGE_DIFFUSION * spacing * abs(d2phi) * steep - dphi, 0)
    mu = potential_slope(phi, heights, triple) - kappa @ phi / 2
    mu -= dphi * laplacian + d2phi * steep**2 + extra * rough
    # The restoring term takes each variant's barrier as the mean of those to its rivals.
    rivals = (1 - np.eye(len(theta))) * (phi + 1e-3)
    barrier = (rivals * heights).sum(axis=1) / rivals.sum(axis=1)
    mu -= terms.restoring * (d2phi * (steep**2 - barrier) + (dphi + extra) * rough)
    depth = curvature * theta / steep.clip(min=least_slope) ** 2
    mu -= EDGE * curvature / (1 - depth.clip(-c.MOST_DEPTH, c.MOST_DEPTH))
    speed = mobilities * (drive + mu[None, :] - mu[:, None])

    upwind, central = np.where(speed > 0, up[:, None], down[:, None]), norm[:, None]
    free = (abs(theta)[:, None] < EDGE) | (speed * theta[:, None] > 0)
    slope = np.maximum(central, upwind)
    slope = np.where(free, slope.clip(min=least_slope), slope.clip(max=c.OUTSIDE_SLOPE * upwind))
    slope = slope.clip(max=c.STEEPEST)
    if len(theta) > 2:
        spreading = c.OUTSIDE_SLOPE * (up - least_slope / 2).clip(min=0)[:, None]
        slope = np.where((speed > 0) & (theta[:, None] < 0), np.minimum(slope, spreading), slope)
    cosine = (abs(gradient @ gradient.T) + 1e-9) / (np.outer(norm, norm) + 1e-9)
    floored = dphi.clip(min=c.JUNCTION_FLOOR)
    factor = np.sqrt(cosine.clip(min=c.LEAST_COSINE) * slope * slope.T * floored / floored[:, None])
    moving = speed * (factor / least_slope).clip(max=1) if len(theta) > 2 else speed
    exchange = factor * speed + c.UPWINDING * spacing * abs(moving) * rough[:, None]

    share = np.tile((dphi / c.JUNCTION_FLOOR).clip(max=1), (len(theta), 1))
    rivals = np.where(np.eye(len(theta)), -np.inf, theta).argmax(axis=1)
    share[range(len(theta)), rivals] = 1
    gain = 1
    for three in combinations(range(len(phi)), 3):
        between = [heights[pair] for pair in combinations(three, 2)]
        gain += (
            27
            * c.JUNCTION_GAIN
            * phi[list(three)].prod()
            * (min(np.mean(between) / min(between), 2) ** 2 - 1)
        )
    rates = gain * (share * exchange).sum(axis=1)
    return rates - dphi * (dphi @ rates) / max(dphi @ dphi, c.JUNCTION_FLOOR**2)


@pytest.mark.parametrize(("seed", "restoring"), [(0, 0.0), (1, 0.0), (1, 0.7)])
@pytest.mark.parametrize("symmetry", WALL_TYPES)
def test_the_compiled_rates_are_the_plain_ones(symmetry, seed, restoring):
    random, specimen = np.random.default_rng(seed), Specimen(zeta=0.1)
    *inside, outside = random.permutation(variants(symmetry))[:5]
    by_angle = {angle: random.uniform(1e-6, 3e-6) for angle in WALL_TYPES[symmetry]}
    domains = [ellipse(v, random.uniform(2, 8, 2), random.uniform(2, 4, 2)) for v in inside]
    case = specimen.case(
        (10, 10),
        material=material(specimen, symmetry),
        kinetics={f"wall_{a}": {"law": "linear", "mobility": m} for a, m in by_angle.items()},
        initial={"direction": outside, "domains": domains},
    )
    problem, model = start(case)
    band, terms, scales = model.pattern.pack(), model._terms, problem.scales
    halo = model.pattern.entry_halo
    terms = terms._replace(restoring=restoring)
    angles, plain = band.angles + random.normal(0, 0.03, len(band.angles)), band.first[:-1]
    for entry in plain[np.diff(band.first) == 2]:
        angles[entry + 1] = -angles[entry]
    held, own = random.normal(0, 0.5, len(band.pairs)), random.uniform(0, 1, len(band.pairs))
    laws = TabulatedLaws([case.kinetics.law(a) for a in problem.crystal.wall_types], scales)
    step = SuperStep(
        band, halo, Drive(held, 0 * held, own, 0.0, c.ANTICIPATION), laws.limited(1e99, 1e99), terms
    )
    band.rates[:] = random.normal(0, 0.03 / TIME, len(angles))
    compiled = step.probe(TIME, angles).rates

    expected = []
    for row, entries in enumerate(np.split(np.arange(band.first[-1]), band.first[1:-1])):
        table = np.array([derivatives(band, angles, entry, band.plain[row]) for entry in entries])
        if band.plain[row]:  # only the first has a stencil
            table[1] = *-table[0, :6], *table[0, :5:-1]
        types = problem.crystal.wall_angles[np.ix_(*[band.variants[entries]] * 2)]
        heights = np.vectorize(lambda angle: scales.heights.get(angle, 0.0))(types)
        mobilities = np.vectorize(lambda angle: by_angle.get(angle, 0.0))(types)
        drive, kappa = np.zeros((2, *types.shape))
        upper, pairs = np.triu_indices(len(entries), 1), slice(*band.first_pair[row : row + 2])
        drive[upper], kappa[upper] = held[pairs], own[pairs]
        expected += site_rates(
            angles[entries], table, band.constants[entries[0], edges.SPACING], heights,
            mobilities * scales.traction / scales.length, drive - drive.T, kappa + kappa.T,
            triple=case.phase_field.triple_coefficient, terms=terms,
        ).tolist()  # fmt: skip
    assert np.diff(band.first).max() >= min(3, len(variants(symmetry)))
    error = abs(compiled - expected).max() / abs(compiled).max()
    print(f"error {error:.2g}")
    assert error < 1e-9  # the kernel's sine is a series, to 1e-11
