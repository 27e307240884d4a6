"""All that a model's equations say of its households, with what they leave open."""

import re
from collections import defaultdict
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from bayes_euler.export.dynare.parsing.model import Equation, Model
from bayes_euler.export.dynare.roles import discount, labour
from bayes_euler.export.dynare.roles.consumption import Household, household
from bayes_euler.export.dynare.roles.euler import euler_equations, inflation_rates
from bayes_euler.export.dynare.roles.findings import RISK_AVERSION, Finding
from bayes_euler.export.dynare.roles.labels import labelled, subject_of
from bayes_euler.export.dynare.roles.rows import System
from bayes_euler.export.dynare.roles.sharing import rule_of_thumb
from bayes_euler.export.dynare.roles.slopes import in_natural_output, in_slope
from bayes_euler.export.dynare.roles.trials import BASE, Trials
from bayes_euler.export.dynare.roles.wages import indirect_supply

SUBJECTS = ("eis", "persistence", "frisch", "discount", "rule_of_thumb")
#: Forms that differ from one another in nothing that is exported, or by a parameter that is absent.
_PLAIN = ("separable", "log", "epstein-zin")


@dataclass(frozen=True)
class Doubt:
    """A role that is only a guess. ``kind`` says why, and ``formula`` is empty if there is no guess."""

    kind: str
    name: str
    subject: str
    finding: Finding | None = None


class Preferences:
    """
    Attributes
    ----------
    roles : what the equations show each constant to be, whether or not it can be set
    findings : those of them that are sure, and are parameters that can be set
    doubts : the rest, and labelled parameters whose role the equations do not show
    form : of utility; empty if the equations do not settle it
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.doubts: list[Doubt] = []
        with np.errstate(all="ignore"):
            self.trials = Trials(model)
            self.system = System(self.trials)
            self._eulers, self._multipliers = euler_equations(self.system)
            self.households, found = self._read()
        self.form = self._form(found)
        self.roles = self._agreed(found)
        self.findings = [f for f in self.roles.values() if self._sure(f)]
        self.findings.sort(key=lambda f: SUBJECTS.index(f.subject))
        doubted = {doubt.name for doubt in self.doubts}
        self.doubts += [
            Doubt("label", name, subject)
            for subject in SUBJECTS
            for name in labelled(model, subject)
            if name not in self.roles
            and name not in doubted
            and name in self.trials.primitive
            and self.used(name)
            and not any(finding.subject == subject for finding in self.roles.values())
        ]

    def used(self, name: str) -> bool:
        """Whether an equation depends on it, even through other constants."""
        names = set().union(*(equation.tree.names for equation in self.model.equations))
        for definition in reversed(self.model.definitions):
            if definition.name in names and definition.tree:
                names |= definition.tree.names
        return name in names

    def lacking(self, subject: str) -> Equation | None:
        """An Euler equation that was read in full, if none has a curvature, or none a habit."""
        absent = {
            "eis": lambda home: home.form == "log" and (home.findings or not home.euler.row.linear),
            "persistence": lambda home: home.findings and len(home.euler.marginal) == 1,
        }.get(subject)
        if absent and self.households and all(map(absent, self.households)):
            return self.households[0].euler.equation
        return None

    def may_be_preference(self, name: str) -> bool:
        """Whether it is in an Euler equation, or might belong to a household that was not read."""
        with np.errstate(all="ignore"):
            return (
                bool(self.model.unread or self.model.unknown)
                or len(self.households) > 1
                or any(
                    self.trials.moves_with(euler.curvature, name)
                    or self.trials.moves_with(euler.row.level, name)
                    for euler in self._eulers
                    if euler.sure
                )
            )

    def _read(self) -> tuple[list[Household], list[Finding]]:
        system, homes, found = self.system, [], []
        supply: dict[Household, list[Finding]] = {}
        for euler in self._eulers:
            home = household(system, euler)
            hours = labour.labour_supply(system, home) if home.form or home.findings else []
            hours = hours or in_slope(system, home)
            if self._believed(home, hours):
                supply[home] = hours
        for home in _plainest(list(supply)):
            found += [*home.findings, *supply[home], *rule_of_thumb(system, home)]
            homes.append(home)
        homes = [home for home in homes if home.findings or supply[home]] or homes
        kernels = [
            Finding(name, "discount", formula, self._holding(euler.row.equations, name))
            for euler in (home.euler for home in _plainest([h for h in supply if h.euler.sure]))
            for name, formula in discount.in_kernel(
                self.trials, euler.scale * euler.row.level, not euler.row.linear
            )
            if not euler.row.linear or formula == "discount"
        ]
        inflation = {euler.inflation for euler in self._eulers} | inflation_rates(system)
        linear = all(home.euler.row.linear for home in homes)
        found += kernels + (
            discount.in_linear_rows(system, inflation) if linear or not kernels else []
        )
        if not any(finding.subject == "discount" for finding in found):
            found += self._indirect_discount(homes)
        if not any(finding.subject == "frisch" for finding in found):
            found += self._indirect_supply(homes)
        known = {finding.name for finding in found}
        return homes, found + [f for f in labour.by_label(system) if f.name not in known]

    def _indirect_discount(self, homes: list[Household]) -> list[Finding]:
        """The discount factor of a model with no readable pricing kernel and no Phillips curve."""
        eulers = [home.euler for home in homes]
        eulers += [euler for euler in self._eulers if self.trials.same(euler.curvature, 1)]
        found = [f for euler in eulers for f in discount.in_return(self.system, euler.row)]
        return found or discount.in_sums(self.system)

    def _indirect_supply(self, homes: list[Household]) -> list[Finding]:
        """Labour's curvature by the less direct arguments, which only serve for want of others.

        The Frisch elasticity holds the multiplier constant. So a row in the multiplier, the wage
        and hours shows it, even where marginal utility is too involved to be read.
        """
        system = self.system
        found = [
            finding
            for home in homes
            if home.form in _PLAIN or (home.findings and not home.form)
            for finding in indirect_supply(system, home) or in_natural_output(system, home)
        ]
        # A relative price looks like a multiplier too, but it never moves alone.
        bare = {e.consumption: Household(e, "", ()) for e in self._multipliers if not e.companions}
        return found or [
            finding
            for home in bare.values()
            for finding in labour.labour_supply(system, home) or indirect_supply(system, home)
        ]

    def _holding(self, equations: tuple[Equation, ...], name: str) -> Equation:
        return next((e for e in equations if name in e.tree.names), equations[0])

    def _believed(self, home: Household, hours: list[Finding]) -> bool:
        if home.form == "ghh" and not any(finding.form == "ghh" for finding in hours):
            return False
        said = any(f.name in labelled(self.model, f.subject) for f in home.findings)
        both = {"eis", "persistence"} <= {finding.subject for finding in home.findings}
        if (home.rivals or self._is_share(home)) and not (said or len(home.euler.marginal) > 1):
            return False
        return home.euler.sure or said or both or bool(hours)

    def _is_share(self, home: Household) -> bool:
        """Whether its curvature is a weight in an average, as that of imports is in prices."""
        curvature, trials = home.euler.curvature, self.trials
        return (
            home.euler.row.linear
            and curvature[BASE].real < 1
            and any(
                trials.same(a / (a + sign * b), curvature)
                for row in self.system.rows
                if row.equations[0] not in home.euler.row.equations
                for a, b in permutations(row.sums.values(), 2)
                for sign in (1, -1)
                if not trials.fixed(curvature)
            )
        )

    def _form(self, found: list[Finding]) -> str:
        # In a linear row, only labour supply tells hours from other things that move marginal utility.
        forms = {h.form for h in self.households if h.form != "kpr" or not h.euler.row.linear} - {
            ""
        }
        forms |= {f.form for f in found if f.subject == "frisch" and f.form not in ("", *_PLAIN)}
        special = forms - set(_PLAIN)
        if len(special) > 1:
            return ""
        return next(iter(special), next((f for f in ("epstein-zin", *_PLAIN) if f in forms), ""))

    def _agreed(self, found: list[Finding]) -> dict[str, Finding]:
        by_name: dict[str, list[Finding]] = defaultdict(list)
        for finding in sorted(found, key=lambda f: (len(f.place.branches), len(f.equation.source))):
            by_name[finding.name].append(finding)
        roles = {}
        for name, findings in by_name.items():
            if len({(f.subject, f.formula) for f in findings}) == 1:
                roles[name] = findings[0]
            elif name in self.trials.primitive:
                self.doubts.append(Doubt("twice", name, findings[0].subject, findings[0]))
        return roles

    def _sure(self, finding: Finding) -> bool:
        if finding.subject == RISK_AVERSION:
            return False
        name, trials = finding.name, self.trials
        peers = [f for f in self.roles.values() if f.subject == finding.subject]
        settable = [f for f in peers if f.name in trials.primitive]
        labels = [subject_of(label) for label in self.model.labels(name) if label.beside]
        if name not in trials.primitive:
            if not any(trials.moves_with(trials.values[name], f.name) for f in settable):
                self.doubts.append(Doubt("derived", name, finding.subject, finding))
            return False
        if any(re.search(rf"\b{name}\b", unknown.hidden) for unknown in self.model.unknown):
            kind = "macro"
        elif "other" in labels and finding.subject not in labels:
            kind = "against"
        elif len(settable) > 1 and not (self._alike(settable) or self._is_savers(finding, peers)):
            kind = "several"
        elif finding.subject in SUBJECTS[:3] and not self._fits(finding):
            kind = "form"
        else:
            return True
        self.doubts.append(Doubt(kind, name, finding.subject, finding))
        return False

    def _alike(self, peers: list[Finding]) -> bool:
        """Whether one body of evidence serves all. Savers and borrowers differ in patience by design."""
        if peers[0].subject in ("discount", "rule_of_thumb"):
            values = {self.trials.calibrated(f.name) for f in peers}
            return len(values) == 1 and len({f.equation for f in peers}) == len(peers)
        # Under plain log utility, a row of another kind may pass for labour supply.
        return any(home.findings for home in self.households)

    def _is_savers(self, finding: Finding, peers: list[Finding]) -> bool:
        """Whether it is the discount factor of the most patient, which sets the real interest rate.

        Every rival must have a value, and an equation of its own: a second factor in one pricing
        kernel is a chance of survival or the like. A label or a nonlinear kernel must confirm it.
        """
        trials, said = self.trials, labelled(self.model, "discount")
        if finding.subject != "discount":
            return False
        own = discount.factor(trials, finding)
        rivals = [f for f in peers if not trials.moves_with(trials.values[f.name], finding.name)]
        values = [discount.factor(trials, rival) for rival in rivals]
        values += [trials.calibrated(name) for name in said if name not in self.roles]
        priced = any(
            finding.equation in euler.row.equations and euler.sure and not euler.row.linear
            for euler in self._eulers
        )
        return (
            (priced or finding.name in said)
            and all(value < own for value in values)
            and all(rival.equation != finding.equation for rival in rivals)
        )

    def _fits(self, finding: Finding) -> bool:
        """Whether the finding's formula means under the model's form what it did in its equation."""
        return not differ(finding, self.form or "separable")


def _plainest(homes: list[Household]) -> list[Household]:
    """For each household, the Euler equation that has least to do with anything else."""
    # What looked like consumption may be a step on the way to it, as consumption above habit.
    steps = {name for home in homes if home.findings for name, _ in home.euler.steps}
    best: dict[str, Household] = {}
    # Beside a household with a habit, a linear row without one is more likely about some price.
    if any(finding.subject == "persistence" for home in homes for finding in home.findings):
        homes = [h for h in homes if len(h.euler.marginal) > 1 or not h.euler.row.linear]
    for home in sorted(
        homes,
        key=lambda h: (-len(h.findings), not h.form, not h.euler.sure, len(h.euler.row.terms)),
    ):
        if home.euler.consumption not in steps:
            best.setdefault(home.euler.consumption, home)
    # Any price looks like consumption under log utility, so that is believed only for want of more.
    return [home for home in best.values() if home.findings] or list(best.values())


def differ(finding: Finding, form: str) -> bool:
    """Whether the same evidence gives this parameter another value under that form of utility."""
    special = {
        "eis": ("ghh", "cobb-douglas", "ratio"),
        "persistence": ("ratio",),
        "frisch": ("kpr", "leisure"),
    }.get(finding.subject, ())
    return (
        bool(finding.form) and finding.form != form and (finding.form in special or form in special)
    )
