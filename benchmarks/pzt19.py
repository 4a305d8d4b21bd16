"""The fits to a PZT-19 ceramic in docs/fitting.md, and their misfits at the default mesh.

Run as `[mpirun -n N] python benchmarks/pzt19.py LOOPS rates|temperatures OUTPUT`. The folder LOOPS
holds the measurements, named as pzt19_308K_0.05Hz.csv. An unfinished fit in OUTPUT is resumed.
"""

import sys
import tempfile
import time
from pathlib import Path

from mpi4py import MPI

import fe_ferro as ff
from fe_ferro.studies.fitting.experiment import Experiment
from fe_ferro.studies.fitting.reading import read_curves

COARSE = {"mesh.element_size": "2.49 um", "solver.tolerance": 10}
P0, PERMITTIVITY = "material.spontaneous_polarization", "material.relative_permittivity"


def of_all_walls(key: str) -> str:
    return "+".join(f"kinetics.wall_{angle}.{key}" for angle in (180, 109, 71))


def loop(folder: Path, kelvins: int, hertz: float, fit: bool = True) -> ff.Loop:
    file = folder / f"pzt19_{kelvins}K_{hertz:g}Hz.csv"
    return ff.Loop(file=file, precycles=0.5, set={"temperature": kelvins}, fit=fit)


FITS = {
    "rates": (
        [308],
        [
            P0,
            PERMITTIVITY,
            of_all_walls("activation_traction"),
            of_all_walls("creep_velocity"),
            "disorder.grain_spread",
            "field.built_in",
        ],
    ),
    "temperatures": (
        [308, 403],
        [
            f"{P0}.exponent",
            f"{PERMITTIVITY}.exponent",
            "material.conductivity.value",
            "kinetics.wall_180.activation_traction.value",
            of_all_walls("activation_traction.exponent"),
        ],
    ),
}


def main(folder: Path, name: str, output: Path) -> None:
    comm, (temperatures, free) = MPI.COMM_WORLD, FITS[name]
    loops = [loop(folder, kelvins, hertz) for kelvins in temperatures for hertz in (1, 0.05)]
    data = ff.Data(loops=[*loops, loop(folder, 308, 0.25, fit=False)])
    start = ff.load_case(Path(__file__).with_name(f"pzt19_{name}.toml"))
    began = time.process_time()
    ff.fit(start.replace(COARSE), free, output, data=data, resume=output.exists())
    minutes = comm.allreduce(time.process_time() - began) / 60
    if comm.rank == 0:
        print(f"The fit took {minutes:.1f} minutes of CPU.")
    fitted = ff.load_case(output / "case.toml").replace(dict.fromkeys(COARSE))
    curves, _ = read_curves(data, deformable=False)
    with tempfile.TemporaryDirectory() as scratch:
        experiment = Experiment(fitted, curves, Path(scratch))
        for number in range(comm.rank, len(curves), comm.size):
            misses = curves[number].residuals(experiment.simulate({}, number, lambda: None))
            print(
                f"{curves[number].source} at the defaults: {100 * misses.std():.2f} µC/cm²",
                flush=True,
            )


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], Path(sys.argv[3]))
