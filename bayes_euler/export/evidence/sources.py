"""Evidence in one form, whether it is a fit, a paper's estimates or a row of a table."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats
from scipy.stats import qmc

from bayes_euler.checks.budget import Budget
from bayes_euler.common.cautions import Caution, as_caution
from bayes_euler.data.identity import Identity
from bayes_euler.data.periods import Period
from bayes_euler.errors import InputError, require_choice
from bayes_euler.examples import model_files
from bayes_euler.export.evidence import wordings
from bayes_euler.export.evidence.pooling import Reported
from bayes_euler.modelfile import read_spec
from bayes_euler.models import model_class

DRAWS = 4096
#: The least standard error, and the largest number, that floating point can pool.
_LEAST_ERROR, _LARGEST = 1e-9, 1e12

#: A caution. Plain text may be given, and becomes one.
type Said = Caution | Any


@dataclass(frozen=True)
class Source:
    """Draws of the quantities that a study estimates. Discount factors are per year.

    Attributes
    ----------
    posterior, prior : draws by quantity, aligned within each; a published estimate has no prior
    years : the length of its decision period; None if it is not stated
    growth : mean log growth of consumption per year in its data; None if it is not stated
    doubts : the quantities that it must not contribute, with the reason
    notes : what a reader of a quantity's prior should know
    central : the point estimates, where they are not the draws' medians
    data, households : a name for its data, and a run's own means, to notice data used twice
    untested : the assumptions that its data could not test
    reported : a table's rows; their scale is a function of the quantity at the source's period
    environment : if its discount factor rests on wealth, the values of all else at which it holds
    entry : its whole record, if it is part of the shipped evidence
    attribution : the credit that the licence of its data asks for beside every result
    files : those that it was read from, which no output may replace
    budget : its allowances for model error, which ``posterior`` does not include
    bounds : the quantities of which its draws are only an "upper" or a "lower" bound
    moderators : what sets it apart from other studies, such as its country
    literature, settings : the shipped literature that it reads, and for each quantity where
    spare : whether it was not asked for by name, and gives way to evidence that fits better
    """

    title: str
    description: str
    posterior: Mapping[str, np.ndarray]
    prior: Mapping[str, np.ndarray] = field(default_factory=dict)
    years: float | None = None
    growth: float | None = None
    aggregate: bool = False
    group: str = "household data"
    doubts: Mapping[str, Said] = field(default_factory=dict)
    notes: Mapping[str, Said] = field(default_factory=dict)
    warnings: tuple[Said, ...] = ()
    central: Mapping[str, np.ndarray] = field(default_factory=dict)
    data: str | None = None
    reported: Reported | None = None
    untested: str = ""
    environment: Mapping[str, Any] = field(default_factory=dict)
    entry: Mapping[str, Any] = field(default_factory=dict)
    attribution: str = ""
    files: tuple[Path, ...] = ()
    households: Identity = field(default_factory=Identity)
    budget: Budget = field(default_factory=Budget)
    bounds: Mapping[str, str] = field(default_factory=dict)
    moderators: Mapping[str, Any] = field(default_factory=dict)
    literature: str = ""
    settings: Mapping[str, tuple[Mapping[str, Any], ...]] = field(default_factory=dict)
    spare: bool = False

    def __post_init__(self) -> None:
        for key, wording in (("doubts", wordings.STATED_REASON), ("notes", wordings.STATED_NOTE)):
            said = {k: as_caution(x, wording, k) for k, x in getattr(self, key).items() if x}
            object.__setattr__(self, key, said)
        warnings = tuple(as_caution(x, wordings.STATED_WARNING) for x in self.warnings)
        object.__setattr__(self, "warnings", warnings)

    @property
    def identity(self) -> Identity:
        return self.households | Identity(tuple(filter(None, [self.data])))


def discount_doubt(values: np.ndarray, years: float | None) -> Caution | None:
    """The caution on why these cannot be read as a discount factor; None if they can."""
    if not 0.5 < (middle := np.median(values)) < 1.5:
        return wordings.NOT_A_FACTOR("discount", value=middle)
    return wordings.NO_PERIOD("discount") if years is None else None


def require_plausible(title: str, values: np.ndarray, errors: np.ndarray) -> None:
    """Raise for a published estimate whose numbers can only be a slip."""
    for value, error in zip(values.flat, errors.flat, strict=True):
        if abs(value) > _LARGEST or 0 < error < _LEAST_ERROR * max(abs(value), 1):
            raise InputError(
                f"In {title}, the estimate {value:g} has a standard error of {error:g}, and no "
                "study is that precise or that large. Correct it, or leave it out."
            )


def published(model_file: str | Path) -> Source:
    """The estimates under [published] in a model file, or in a shipped one given by its name.

    Papers print no covariances, so the estimates are taken as independent and normal.
    """
    if not Path(model_file).is_file() and not str(model_file).endswith(".toml"):
        model_file = model_files()[require_choice("model file", model_file, model_files())]
    spec = read_spec(model_file)
    table = spec.get("published", {})
    if not table.get("estimates"):
        raise InputError(
            f"{Path(model_file).name} has no [published.estimates]. Add them, or fit it."
        )
    values, errors = np.array(list(table["estimates"].values()), dtype=float).T[:, :, None]
    require_plausible(Path(model_file).name, values, errors)
    period = Period.parse(table.get("period", spec["data"].get("period", "year")))
    facts = {"decision_years": period.years, "mean_growth": table.get("mean_growth", 0.0)}

    def completed(rows: np.ndarray) -> dict[str, np.ndarray]:
        draws = dict(zip(table["estimates"], rows, strict=True))
        with np.errstate(all="ignore"):
            return draws | model_class(spec["model"]).implied(draws, facts)

    aggregate, central = bool(table.get("aggregate", False)), completed(values)
    doubt = discount_doubt(central["discount"], 1.0) if "discount" in central else None
    title = spec.get("title", Path(model_file).stem)
    return Source(
        table.get("source", title),
        "published estimates, taken as independent and normal",
        completed(values + errors * normal_scores(len(values), DRAWS)),
        years=period.years,
        growth=table.get("mean_growth"),
        aggregate=aggregate,
        group="aggregate data" if aggregate else "household data",
        doubts=({"discount": doubt} if doubt else {}) | table.get("withheld", {}),
        warnings=(f"{title}: {table['note']}",) if "note" in table else (),
        central=central,
        data=table.get("source", title).partition(",")[0],
        files=(Path(model_file).resolve(),),
    )


@cache
def normal_scores(count: int, draws: int) -> np.ndarray:
    """Evenly spread standard normal draws, (count, draws), the same on every call."""
    return stats.norm.ppf(qmc.Halton(count, rng=0).random(draws)).T


def sharing(sources: Iterable[Source]) -> list[int]:
    """For each source, the number of them that rest on its data, itself included."""
    identities = [None if s.reported or s.literature else s.identity for s in sources]
    known = list(filter(None, identities))
    return [max(sum(map(each.overlaps, known)), 1) if each else 1 for each in identities]


def repeated_data(sources: Sequence[Source]) -> list[str]:
    """The titles of the user's sources whose data another one uses too."""
    counts = zip(sources, sharing(sources), strict=True)
    return [source.title for source, count in counts if count > 1 and not source.entry]
