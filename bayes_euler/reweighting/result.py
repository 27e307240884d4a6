"""The result of a reweighting: its printout, its figures and its files."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from bayes_euler.common.cautions import Caution
from bayes_euler.common.console import wrapped
from bayes_euler.common.files import Content, is_ours, spreadsheet_text, write_outputs
from bayes_euler.common.markup import card
from bayes_euler.errors import InputError, require_choice
from bayes_euler.reweighting import wordings
from bayes_euler.reweighting.findings import Findings
from bayes_euler.reweighting.rerun import write_rerun
from bayes_euler.reweighting.telling import documents, figures, words

#: The files that only some results have. One from an earlier result must not stay beside the rest.
_OPTIONAL = ("sources.csv", "responses.csv")
#: Dynare's limit on a file's name is 39 characters.
_NAME_LENGTH = 30


@dataclass(frozen=True, repr=False)
class Reweighted(Findings):
    """The result of `reweight`. Print it for the answer.

    Attributes
    ----------
    wants_rerun : whether `save` writes the file for a rerun even if the result is reliable
    """

    wants_rerun: bool = False

    def __repr__(self) -> str:
        return words.short(
            self, end="For the report, the tables and any rerun: result.save(FOLDER)"
        )

    def _repr_html_(self) -> str:
        said = [*words.answer(self), *words.kept(self), *words.warnings(self), *words.credits(self)]
        tables = [words.estimates(self)] if self.reliable else []
        return card(words.headline(self), *tables, *said)

    def methods(self) -> str:
        """A paragraph for a paper, with the citations that the sources ask for."""
        return words.methods(self)

    def plot(self) -> Figure:
        """For each parameter with a new prior: the macro data's likelihood, and the evidence."""
        return figures.conflicts(self)

    def plot_responses(self, shock: str) -> Figure:
        """The observed variables' responses to this shock, before and after."""
        if self.responses is None:
            raise InputError(
                "There are no impulse responses. They need a reliable result, the model's .mod "
                "file and Dynare."
            )
        shocks = self.responses.shocks
        return figures.responses(
            self.responses, shocks.index(require_choice("shock", shock, shocks))
        )

    def save(self, folder: str | Path) -> str:
        """Write the report, the tables and any file for a rerun. Return the printout on them."""
        folder = Path(folder)
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file. Give the name of a folder to write in.")
        more = self._rerun(folder) if self.wants_rerun or not self.reliable else []
        end = f"Written to {folder}. Report: {folder / 'report.html'}"
        if self.reliable and more:  # a rerun is then no task, and its notes have the rest
            more, end = [], f"{more[0]} {end}"
        warnings, todo = words.warnings(self, more), words.to_do(self, more)
        record = self.record() | {"warnings": warnings, "attribution": words.credits(self)}
        contents: dict[str, Content] = {
            "reweight.json": json.dumps(record, indent=1, allow_nan=False) + "\n",
            "summary.csv": _csv(self.summary()),
            "report.html": documents.html(self, warnings, todo),
            "table.tex": documents.latex(self),
            "methods.txt": "\n".join([*(x.strip() for x in wrapped([self.methods()])), ""]),
        }
        if self.omissions:
            contents["sources.csv"] = _csv(self.by_source())
        if self.responses:
            contents["responses.csv"] = _csv(self.responses.table())
        write_outputs({folder / name: text for name, text in contents.items()}, self.inputs)
        for name in _OPTIONAL:
            if name not in contents and is_ours(folder / name):
                (folder / name).unlink()
        return words.short(self, more, end)

    def _rerun(self, folder: Path) -> Sequence[Caution]:
        """The first caution says whether the file was written."""
        if self.model is None:
            hint = "For a Dynare file that does so, name your model with --into."
            return [wordings.NO_RERUN(why=hint * self.posterior.chain.from_dynare)]
        stem = re.sub(r"\W", "_", self.model.stem, flags=re.ASCII)[:_NAME_LENGTH]
        path = folder / f"{stem}_rerun.mod"
        try:
            cautions = write_rerun(self.priors, self.model, path, self.posterior.best_draw)
        except InputError as error:
            return [wordings.NO_RERUN(why=str(error))]
        return [wordings.RERUN(path=path), *cautions]


def _csv(table: pd.DataFrame) -> str:
    def inert(label: object) -> object:
        return spreadsheet_text(label) if isinstance(label, str) else label

    return table.rename(index=inert, columns=inert).to_csv(lineterminator="\n")
