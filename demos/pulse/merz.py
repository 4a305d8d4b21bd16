"""Switching time against field for one sample under both models; draws merz.png. No arguments."""

import fe_ferro as ff

import numpy as np  # isort: skip
from matplotlib.figure import Figure  # isort: skip

FIELDS = np.array([1.0, 1.15, 1.35, 1.6, 1.9]) * 1e5  # V/m; the walls creep below 1.92 kV/cm
MERZ_FIELD = 3e5 / (2 * 0.26)  # f_a / (2 p0)
MOBILITY = 4.9e-7  # m^4/(J s): the creep law's speed at 1.9 kV/cm
TRAVEL = 24e-9  # m, until half of the strip has switched

# Allen-Cahn needs a narrow wall, and so the sample is small: a flat wall crosses a strip.
STRIP = ff.Case(
    mesh=ff.Mesh(size=["80 nm", "16 nm"], element_size="1 nm"),
    material=ff.Material(preset="BaTiO3-isotropic"),
    phase_field=ff.PhaseField(wall_width="8 nm"),
    field=ff.Field(direction=[0, 0, 1], amplitude="1 kV/cm"),
    initial=ff.Initial(
        direction=[0, 0, -1],
        domains=[
            ff.Domain(direction=[0, 0, 1], shape="half-space", point=["16 nm", 0], normal=[-1, 0])
        ],
    ),
    time=ff.Time(end="20 us"),
)
# General kinetics takes the preset's measured law; Allen-Cahn can only take a mobility.
MODELS = {
    "General kinetics": {},
    "Allen–Cahn": {"model": "allen-cahn", "kinetics.wall_180": ff.Linear(mobility=MOBILITY)},
}


def strip(model: str, field: float) -> ff.Case:
    return STRIP.replace(MODELS[model] | {"field.amplitude": field})


def switching_time(case: ff.Case) -> float:
    """When half of the sample has switched, between the two steps that straddle it."""
    simulation = ff.Simulation(case)
    times, fractions = [0.0], [simulation.switched_fraction()]
    while fractions[-1] < 0.5:
        times.append(simulation.step())
        fractions.append(simulation.switched_fraction())
    return float(np.interp(0.5, fractions[-2:], times[-2:]))


def draw(general: np.ndarray, classical: np.ndarray) -> None:
    """The points are the runs. The lines are the two laws, with nothing fitted."""
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    merz, rate = figure.subplots(1, 2)
    line = np.linspace(0.02, 1.01, 200) * FIELDS[-1]
    speeds = np.exp(-MERZ_FIELD / line), MOBILITY * 2 * 0.26 * line  # in m/s
    laws = "Merz's law, exp(f$_a$ / 2p$_0$E)", "1 / E"
    for times, speed, model, law, color in zip(
        (general, classical), speeds, MODELS, laws, ("#2f5f9e", "#f08a3c"), strict=True
    ):
        size = 8 if times is general else 5  # so that both show where they meet
        merz.semilogy(1e5 / FIELDS, 1e6 * times, "o", color=color, ms=size, label=model)
        merz.semilogy(1e5 / line[60:], 1e6 * TRAVEL / speed[60:], color=color, lw=1.2, label=law)
        rate.plot(FIELDS / 1e5, 1e3 * TRAVEL / times, "o", color=color, ms=size)
        rate.plot(line / 1e5, 1e3 * speed, color=color, lw=1.2)
    merz.set(xlim=(0.5, 1.04), ylim=(0.4, 11), xlabel="1 / E (cm/kV)", ylabel="Switching time (µs)")
    merz.set_yticks([0.5, 1, 2, 5, 10], ["0.5", "1", "2", "5", "10"])
    merz.legend(frameon=False)
    rate.set(xlim=(0, 2), ylim=(-1, 53), xlabel="E (kV/cm)", ylabel="Speed of the wall (mm/s)")
    for axes in (merz, rate):
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig("merz.png", dpi=150)


if __name__ == "__main__":
    from mpi4py import MPI

    general, classical = (
        np.array([switching_time(strip(model, field)) for field in FIELDS]) for model in MODELS
    )
    if MPI.COMM_WORLD.rank == 0:
        slope = np.polyfit(1 / FIELDS, np.log(general), 1)[0]
        exponent = np.polyfit(np.log(FIELDS), np.log(classical), 1)[0]
        print(f"General kinetics: activation field {slope:.4g} V/m, against {MERZ_FIELD:.4g}")
        print(f"Allen-Cahn: time goes as E^{exponent:.3f}")
        draw(general, classical)
