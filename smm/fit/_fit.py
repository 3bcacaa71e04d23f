"""The result of an estimation, and its stored form."""

import html
import json
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from smm._errors import InputError
from smm._text import printable
from smm.running._files import to_json, write_atomically
from smm.running._journal import JOURNAL, check_format, digest, open_journal

RESULT = "result.json"
_REQUIRED = ("objective", "evaluations", "parameters", "moments", "warnings", "configuration", "search", "inference")


@dataclass(frozen=True, repr=False)
class Fit:
    """Estimates, their standard errors, the fit and the warnings. `smm.estimate` and `smm.load` make one."""

    # Held as text, so that nothing handed out can change it.
    _json: str

    def to_dict(self) -> dict[str, Any]:
        """Everything that result.json holds."""
        return json.loads(self._json)

    @property
    def objective(self) -> float:
        """g'Wg at the estimate, where g = model - data."""
        return self.to_dict()["objective"]

    @property
    def evaluations(self) -> int:
        """Calls of the model, inference included."""
        return self.to_dict()["evaluations"]

    @property
    def parameters(self) -> pd.DataFrame:
        """By parameter: estimate, se, low, high, se_method, fixed and at_bound. NaN where no error can be trusted."""
        numeric = ["estimate", "se", "low", "high"]
        frame = pd.DataFrame.from_dict(self.to_dict()["parameters"], orient="index").rename_axis("parameter")
        return frame[[*numeric, "se_method", "fixed", "at_bound"]].astype(dict.fromkeys(numeric, float))

    @property
    def moments(self) -> pd.DataFrame:
        """By moment: data, se, model, and t = (model - data) / se."""
        frame = pd.DataFrame.from_dict(self.to_dict()["moments"], orient="index").rename_axis("moment")
        return frame[["data", "se", "model", "t"]].astype(float)

    @property
    def intervals(self) -> pd.DataFrame:
        """By method and parameter: se, and the 95 % interval from low to high."""
        rows = [
            {"method": method, "parameter": name, **interval}
            for method, block in self.inference.items()
            for name, interval in block.get("intervals", {}).items()
        ]
        frame = pd.DataFrame(rows, columns=["method", "parameter", "se", "low", "high"])
        return frame.set_index(["method", "parameter"]).astype(float)

    @property
    def inference(self) -> dict[str, Any]:
        """Each method's full results, by name."""
        return self.to_dict()["inference"]

    @property
    def warnings(self) -> list[dict[str, str]]:
        """Each has a `code` and a `message`."""
        return self.to_dict()["warnings"]

    def save(self, folder: str | Path) -> None:
        """Write result.json. A folder that holds another run, or more inference on this one, is refused."""
        with open_journal(folder, self.to_dict()["configuration"]):
            if latest(self, folder) is not self:
                raise InputError(f"{folder} holds later inference, which this fit lacks. Save to another folder.")
            store(self, folder)

    def _tables(self) -> tuple[str, list[pd.DataFrame], list[str]]:
        heading = f"Objective {self.objective:.6g} after {self.evaluations} evaluations"
        notes = [f"Warning ({warning['code']}): {warning['message']}" for warning in self.warnings]
        return heading, [self.parameters.fillna({"se_method": ""}), self.moments], notes

    def __repr__(self) -> str:
        heading, frames, notes = self._tables()
        tables = [frame.to_string(float_format="{:.4g}".format, na_rep="") for frame in frames]
        text = "\n\n".join([heading, *tables, *(textwrap.fill(note, 100) for note in notes)])
        return "\n".join(map(printable, text.split("\n")))

    def _repr_html_(self) -> str:
        heading, frames, notes = self._tables()
        tables = "".join(frame.to_html(float_format="{:.4g}".format, na_rep="") for frame in frames)
        return f"<p>{heading}</p>{tables}" + "".join(f"<p>{html.escape(note)}</p>" for note in notes)


def fit_from(record: dict[str, Any]) -> Fit:
    return Fit(to_json(record))


def version(record: dict[str, Any]) -> str:
    """Names a fit's results. Each fit lists the versions that it grew from as its `ancestors`."""
    return digest([record["search"]["point"], record["objective"], record["inference"]])


def latest(fit: Fit, folder: str | Path | None) -> Fit:
    """Whichever of a fit and the one stored in a folder grew from the other. If neither did, one would be lost."""
    if folder is None or not (Path(folder) / RESULT).exists():
        return fit
    stored = load(folder)
    ours, theirs = fit.to_dict(), stored.to_dict()
    if version(theirs) == version(ours):
        return fit
    # Inference that is run again can bring back an earlier version, so the longer history decides.
    older, newer = sorted((ours, theirs), key=lambda record: len(record["ancestors"]))
    if version(older) not in newer["ancestors"]:
        raise InputError(f"{folder} holds other results than this fit's, which would be lost. Use another folder.")
    return fit if newer is ours else stored


def store(fit: Fit, folder: str | Path) -> None:
    write_atomically(Path(folder) / RESULT, to_json(fit.to_dict(), indent=1) + "\n")


def load(folder: str | Path) -> Fit:
    """The fit stored in a run's folder."""
    path = Path(folder) if Path(folder).name == RESULT else Path(folder) / RESULT
    if not path.is_file():
        unfinished = (path.parent / JOURNAL).exists()
        remedy = "Repeat the command that began this run to finish it." if unfinished else "Give the folder of a run."
        raise InputError(f"There is no {path}. {remedy}")
    try:
        record = json.loads(path.read_bytes())
    except ValueError:
        record = None
    check_format(record, path)
    if not all(key in record for key in _REQUIRED):
        raise InputError(f"{path} is not the result of an estimation. Give the folder that `smm estimate` wrote.")
    return fit_from(record)
