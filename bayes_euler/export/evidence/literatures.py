"""A literature fitted once, and kept as its likelihood, so that further studies can update it."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from bayes_euler.common.files import write_files
from bayes_euler.export.evidence.design import COUNTRY, PERIOD, Design, Setting, Term, labels
from bayes_euler.export.evidence.moderators import frame_of
from bayes_euler.export.evidence.prediction import predict
from bayes_euler.export.evidence.quantities import QUANTITIES
from bayes_euler.export.evidence.random_effects import Earlier, Model, Quadratic
from bayes_euler.export.evidence.studies import Axis, Reported, Study, StudyLikelihood, usable

FOLDER = Path(__file__).with_name("entries") / "literatures"
_DRAWS = 1000

type Record = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Literature:
    """``counts`` holds the number of studies by kind and by country; the key "" is for all."""

    axis: Axis
    earlier: Earlier
    counts: Mapping[str, Mapping[str, int]]

    @classmethod
    def from_record(cls, record: Record) -> "Literature":
        terms = tuple(Term(*term) for term in record["terms"])
        design = Design(terms, tuple(record["kinds"]), record["divided_by"])
        point, gradient, root = (np.array(record[key]) for key in ("point", "gradient", "root"))
        earlier = Earlier(design, Quadratic(point, gradient, root.T @ root), record["shared"])
        return cls(_axis(record["quantity"], record["spread"]), earlier, record["counts"])

    def draws(self, setting: Setting, of: str = "new") -> np.ndarray:
        """Evenly spaced quantiles of the true value."""
        model = Model(self.axis, [], pd.DataFrame(), self.earlier.design, True, self.earlier)
        return self.axis.natural(predict(model.fit(), [setting]).quantiles[of])


@cache
def shipped(name: str) -> Literature:
    return Literature.from_record(json.loads((FOLDER / f"{name}.json").read_text(encoding="utf-8")))


def literature_model(
    table: pd.DataFrame,
    quantity: str,
    kinds: str | None = None,
    moderators: Sequence[str] = (),
    methods: Mapping[str, float] | None = None,
    *,
    selection: bool = True,
    spread: float | None = None,
) -> tuple[Model, pd.DataFrame]:
    """The model of a table with the columns study, estimate and se; and the rows that it uses.

    Parameters
    ----------
    kinds
        The moderator whose levels each have their own spread and selection.
    moderators
        Further columns with free effects. A column ``country`` is partly pooled without being named.
    methods
        Columns of 0 and 1, which are partly pooled, each with its sounder value.
    """
    axis = _axis(quantity, spread or QUANTITIES[quantity].spread)
    table = table[(table["se"] > 0) & table["estimate"].notna()]
    studies = []
    for key, rows in table.groupby(["study", *filter(None, [kinds])]):
        values = {name: rows[name].to_numpy() for name in rows}
        reported = Reported(values["estimate"], values["se"], columns=values)
        studies.append(Study(str(key), "", np.empty(0), reported=reported))
    evidence = usable([StudyLikelihood.of(study, axis) for study in studies])
    columns = [*filter(None, [kinds]), *moderators, COUNTRY]
    frame = frame_of(evidence, ["study", *columns, *(methods or {})], {})
    design = Design(divided_by=kinds or "").extended(frame, columns, methods)
    design = design.by_kind(PERIOD) if kinds else design
    return Model(axis, evidence, frame, design, selection), frame


def fit_literature(
    table: pd.DataFrame, quantity: str, *moderators: Any, **options: Any
) -> dict[str, Any]:
    """The record of a `literature_model`. It holds estimates of parameters, and no row of the table."""
    model, frame = literature_model(table, quantity, *moderators, **options)
    found, design = model.fit(), model.design
    quadratic = model.quadratic(np.round(found.mass @ found.points, 4))
    values, vectors = linalg.eigh(quadratic.information)
    root = (vectors * np.sqrt(values.clip(0))).T[values > 1e-6]
    counts = {}
    for number, kind in [(-1, ""), *enumerate(design.kinds)]:
        rows = frame[(model.kind == number) | (kind == "")]
        by_country = rows["study"].groupby(labels(rows[COUNTRY])).nunique().to_dict()
        named = {code: count for code, count in by_country.items() if len(code) == 2}
        counts[kind] = named | {"": rows["study"].nunique()}
    return {
        "quantity": quantity, "spread": model.axis.spread, "estimates": len(frame), "counts": counts,
        "divided_by": design.divided_by, "kinds": design.kinds, "shared": found.shared,
        "terms": design.terms, "point": quadratic.point.tolist(),
        "gradient": quadratic.gradient.round(4).tolist(), "root": (root.round(4) + 0).tolist(),
    }  # fmt: skip


def literature_entry(name: str, record: Record, settings: Mapping[str, Setting]) -> dict[str, Any]:
    """An entry of the evidence, but for its title, tags and credit: a literature at these settings.

    Its own draws are for a country that is not named. An export predicts them again.
    """
    literature = Literature.from_record(record)
    order = np.random.default_rng(0).permutation(_DRAWS)
    levels = (order + 0.5) / _DRAWS
    draws = {k: np.quantile(literature.draws(at), levels) for k, at in settings.items()}
    medians = {
        k: np.quantile(literature.draws(at, "mean"), [0.05, 0.5, 0.95])
        for k, at in settings.items()
    }
    fit = {
        "recipe": f"python benchmarks/literatures.py DATA_DIR {name}",
        "sample": f"{record['estimates']:,} estimates from {record['counts']['']['']} studies",
        "estimates": {k: _rounded([x.mean(), x.std()]) for k, x in draws.items()},
        "checks": [],
    }
    return {
        "literature": name, "at": settings, "data": name, "attribution": "", "years": None,
        "marks": [], "untested": "", "notes": {}, "withheld": {}, "environment": {},
        "medians": {k: _rounded(x) for k, x in medians.items()}, "fits": [fit],
        "draws": {k: _rounded(x) for k, x in draws.items()},
    }  # fmt: skip


def write_record(path: Path, record: Record) -> None:
    """As JSON, with a line for each key."""
    lines = (f" {json.dumps(k)}: {json.dumps(v, ensure_ascii=False)}" for k, v in record.items())
    write_files({path: "{\n" + ",\n".join(lines) + "\n}\n"})


def _axis(quantity: str, spread: float) -> Axis:
    return Axis(QUANTITIES[quantity].support, spread, moderated=True)


def _rounded(values: Any) -> list[float]:
    return [float(f"{value:.4g}") for value in values]
