"""The folder of a fit. For one rank to call."""

import json
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from fe_ferro.arrays import Array
from fe_ferro.case.schema import Case
from fe_ferro.case.writing import write_case
from fe_ferro.errors import InputError
from fe_ferro.output.folder import OutputFolder
from fe_ferro.runtime.files import remove, remove_partial_files, replace_bytes
from fe_ferro.studies.fitting.measurements import MeasuredCurve
from fe_ferro.studies.fitting.parameters import changes_of


class FitFolder(OutputFolder):
    """Holds the best fit so far, and in runs/ every run with a hash of all that they depend on."""

    KIND, FILES = "fit", ("fit.json", "fit.png", "case.toml")

    def is_other_fit(self, identity: str) -> bool:
        """Whether --resume would go on with runs that were made for another identity."""
        stored = self.path / "runs" / "identity"
        return self.resume and stored.is_file() and stored.read_bytes() != identity.encode()

    def check_identity(self, identity: str) -> None:
        if self.is_other_fit(identity):
            raise InputError(
                f"cannot resume {self.path}: its fit had another case, other free keys or other "
                "measurements. Repeat that command, or use --overwrite to start again."
            )

    def starting_values(self) -> dict[str, float]:
        """Return those of the folder's fit, which its case.toml no longer holds."""
        with suppress(OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
            parameters = json.loads((self.path / "fit.json").read_bytes())["parameters"]
            return {key: entry["start"] for key, entry in parameters.items()}
        return {}

    def begin(self, identity: str) -> None:
        """Claim the folder and remove an earlier fit, but not case.toml, which may be the start."""
        runs = self.path / "runs"
        self.claim()
        remove_partial_files(runs)
        if not self.resume:
            remove(*runs.glob("rank_*.jsonl"), self.path / "fit.json", self.path / "fit.png")
        replace_bytes(runs / "identity", identity.encode())

    def write(
        self, case: Case, record: dict[str, Any], compared: Sequence[tuple[MeasuredCurve, Array]]
    ) -> None:
        from fe_ferro.studies.fitting.picture import draw_fit

        replace_bytes(self.path / "fit.json", json.dumps(record, indent=1).encode())
        fitted = {key: entry["value"] for key, entry in record["parameters"].items()}
        write_case(case.replace(changes_of(fitted)), self.path)
        draw_fit(compared, record["rms"], self.path / "fit.png", record["converged"])

    def _is_recognised(self) -> bool:
        return (self.path / "runs" / "identity").is_file()

    def _may_join_other_files(self) -> bool:
        return True
