"""The commands and their options. It uses argparse, which starts several times faster."""

import argparse
import contextlib
import csv
import io
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from fe_ferro import __version__
from fe_ferro.errors import InputError
from fe_ferro.runtime.launcher import launched_rank


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}\n{self.format_usage().rstrip()}")


def parse(arguments: Sequence[str] | None) -> argparse.Namespace | None:
    """Return None once help or the version has been shown."""
    parser, shown = _parser(), io.StringIO()
    options = None
    with contextlib.redirect_stdout(shown), contextlib.suppress(SystemExit):
        options = parser.parse_args(arguments)
        if options.command is None:
            options = None
            parser.print_help()
    if launched_rank() == 0:
        print(shown.getvalue(), end="")
    return options


def _path(text: str) -> Path:
    if not text:  # an unset shell variable must not mean the working directory
        raise argparse.ArgumentTypeError("the path is empty")
    return Path(text).expanduser()


def _words(text: str) -> list[str]:
    return [word.strip() for word in next(csv.reader([text]), [])]


def _tables(text: str) -> list[int | str] | str:
    numbers = [int(word) if word.isdecimal() else word for word in _words(text)]
    return "all" if text.lower() == "all" else numbers


def _parser() -> _Parser:
    parser = _Parser(
        prog="fe-ferro",
        description="Finite-element domain switching in ferroelectrics, with any wall kinetics.",
        epilog="Start with `fe-ferro demo`. Exit codes: 0 done, 2 bad input, 1 the run failed or "
        "was interrupted, 75 it saved at its time limit and can go on.",
    )
    parser.add_argument("--version", action="version", version=f"fe-ferro {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, job: str, takes_case: bool = True) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=job, description=f"{job[0].upper()}{job[1:]}.")
        if takes_case:
            optional = "?" if name == "fit" else None
            added.add_argument("case", type=_path, nargs=optional, metavar="CASE.toml")
            added.add_argument(
                "--set",
                action="append",
                default=[],
                dest="overrides",
                metavar="KEY=VALUE",
                help='change a key of the case, as in --set time.end="20 ns"; may be repeated',
            )
            added.add_argument(
                "--trust-geo",
                action="store_true",
                help="let a .geo mesh file run commands and write files; read it first",
            )
        return added

    def output(to: argparse.ArgumentParser, meaning: str) -> None:
        to.add_argument("-o", "--output", type=_path, metavar="DIR", help=meaning)

    def existing(to: argparse.ArgumentParser) -> None:
        either = to.add_mutually_exclusive_group()
        either.add_argument("--resume", action="store_true", help="go on from the checkpoint")
        either.add_argument("--overwrite", action="store_true", help="replace earlier results")
        to.add_argument(
            "--time-limit",
            metavar="DURATION",
            help='save and exit with code 75 after this wall-clock time, as in "23 h" or 23:30:00',
        )

    def trend(to: argparse.ArgumentParser) -> None:
        to.add_argument(
            "--figure", metavar="NAME", help="of a sweep: a column of sweep.csv to draw"
        )
        to.add_argument("--against", metavar="KEY", help="of a sweep: a key that varies, or 1/E")
        to.add_argument(
            "--format", type=str.lower, choices=("png", "pdf", "svg"), help="of pictures"
        )

    run = command("run", "simulate a case; put `mpirun -n N` in front for N ranks")
    output(run, "the result folder (default: CASE-results)")
    existing(run)

    command("check", "validate a case; print its mesh size, grains, boundaries and limits")

    mesh = command("mesh", "write a case's mesh for Gmsh")
    mesh.add_argument(
        "-o", "--output", type=_path, metavar="FILE.msh", required=True, help="the file to write"
    )
    mesh.add_argument("--overwrite", action="store_true", help="replace the file if it exists")

    sweep = command(
        "sweep", "run a case for each value of some keys; then one table and one figure"
    )
    sweep.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="KEY=A,B,C",
        help='as in field.amplitude="2 kV/cm,3 kV/cm"; repeat it to run every combination',
    )
    output(sweep, "the folder for all of the runs (default: CASE-sweep)")
    existing(sweep)
    trend(sweep)

    fit = command("fit", "fit keys of a case, or of a simple film, to measured pulses or loops")
    data = fit.add_mutually_exclusive_group(required=True)
    data.add_argument(
        "--data", type=_path, metavar="DATA.toml", help="a list of measurements to fit together"
    )
    data.add_argument(
        "--pulses", type=_path, metavar="FILE", help="duration, voltage and change of polarization"
    )
    data.add_argument(
        "--loop",
        type=_path,
        nargs="+",
        action="extend",
        metavar="FILE",
        help="time, voltage or field, polarization, and any strain; one file for each frequency",
    )
    fit.add_argument("--columns", type=_words, metavar="A,B,C", help="by title, or number from 1")
    fit.add_argument("--units", type=_words, metavar="A,B,C", help="as in us,V,uC/cm^2")
    fit.add_argument("--table", type=_tables, metavar="N,M", help='if a file has several, or "all"')
    fit.add_argument("--thickness", metavar="LENGTH", help="the sample's (default: the file's own)")
    fit.add_argument(
        "--precycles", type=float, metavar="N", help="runs of a loop before the fitted one"
    )
    fit.add_argument(
        "--free",
        nargs="+",
        action="extend",
        default=[],
        metavar="KEY[=LOW:HIGH]",
        help="a key to fit, as for --set, and its bounds; the case holds its starting value. "
        "KEY+KEY share one value",
    )
    fit.add_argument(
        "--no-restarts",
        action="store_false",
        dest="restarts",
        help="do not try other starting values if the misfit stays large",
    )
    output(fit, "the folder for the fitted case.toml, fit.json and fit.png (default: CASE-fit)")
    existing(fit)

    plot = command("plot", "draw figures and an animation of a run, finished or not", False)
    plot.add_argument("folder", type=_path, metavar="DIR", help="the folder of a run or a sweep")
    plot.add_argument(
        "--array",
        metavar="NAME",
        help="draw this for the domains: potential, electric_field.y, ...",
    )
    plot.add_argument(
        "--time",
        action="append",
        default=[],
        dest="times",
        metavar="TIME",
        help='draw only the frame nearest to this, as in "2 ns"; may be repeated',
    )
    trend(plot)

    view = command("view", "open a run in ParaView, finished or not", False)
    view.add_argument("folder", type=_path, metavar="DIR", help="a result folder")

    verify = command("verify", "compare simulations with the theory: a table and figures", False)
    output(verify, "the folder for the table and the figures")

    demo = command("demo", "list the demos, or copy one into the current folder", False)
    demo.add_argument("name", nargs="?", metavar="NAME")
    return parser
