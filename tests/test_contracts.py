"""What a likelihood hands out, the layout of its parameters, and points without a solution."""

import inspect
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import bayes_euler as be
from bayes_euler.checks.predictive import PredictiveCheck
from bayes_euler.checks.record import Check
from bayes_euler.errors import NoSolution
from bayes_euler.likelihoods.contract import Classical, Likelihood, Observed
from bayes_euler.likelihoods.facts import Facts
from bayes_euler.likelihoods.simulated.likelihood import SyntheticLikelihood
from bayes_euler.models.base import Model
from bayes_euler.posterior.layout import Layout
from bayes_euler.posterior.parameters import Parameter, Parameters

VALUES = np.random.default_rng(0).normal(2, 1, 100)
PANEL = be.Panel(pd.DataFrame({"unit": range(100), "wave": 1, "x": VALUES}), "unit", "wave", "year")


class Mean(Likelihood):
    """A user's likelihood of a normal mean, which overrides the hooks one by one."""

    sampler = {"draws": 300, "tune": 200}  # noqa: RUF012
    nuisance = ("idle",)

    def __init__(self, priors):
        defaults = [Parameter(label, "Normal(mu=0, sigma=10)") for label in ("mean", "idle")]
        self.parameters, self.report, self.asked = Parameters(defaults, priors), PANEL.report, set()

    @property
    def kernel(self):
        return lambda x: (-((VALUES - x[0]) ** 2).sum() / 2, np.array([(VALUES - x[0]).sum(), 0]))

    def guesses(self):
        self.asked.add("guesses")
        return [{"mean": 2.0}]

    def guard(self, mode):
        self.asked.add("guard")
        return super().guard(mode)

    def unidentified(self):
        return super().unidentified() | {"idle": "it enters nothing"}

    def classical(self, mode):
        return Classical("The mean", {"mean": (VALUES.mean(), 0.1)})

    def checks(self, theta, mode, classical):
        return [Check("mine", False, "My own check fails.")]

    def predictive(self, theta, rng):
        self.asked.add("predictive")
        return PredictiveCheck.from_rows([], {})

    def facts(self):
        return Facts.without_growth(1.0, {}, {})

    def graph(self, theta, mode=None):
        return -((VALUES - theta[0]) ** 2).sum() / 2

    def observed(self):
        return Observed("x", VALUES, {"unit": range(100)}, lambda x, rng: VALUES, "none")


class Own(Model):
    name = "own"

    def __init__(self, panel, priors=None):
        self.threads = {p["num_threads"] for p in threadpool_info() if p["user_api"] == "blas"}
        super().__init__(panel, {}, Mean(priors))


def test_a_users_likelihood_is_heard_through_its_hooks():
    model = Own(PANEL)
    fit = model.fit(0, chains=2, cores=1, progress=False)
    assert len(fit.draws()) == 600
    assert fit.draws()["mean"].mean() == pytest.approx(VALUES.mean(), abs=0.03)
    assert model.likelihood.asked == {"guesses", "guard", "predictive"}
    assert fit.classical.method == "The mean" and "mine" in fit.checks().failed
    assert fit.record["unidentified"] == {"idle": "it enters nothing"}


def test_any_model_is_built_on_one_thread():
    with threadpool_limits(2):
        assert Own(PANEL).threads == {1}
    assert list(inspect.signature(Own).parameters) == ["panel", "priors"]


def test_a_layout_orders_parameters_and_places_its_blocks():
    layout = Layout("a", "b|c", "d", then=["absent", "x", "y"])
    ordered = layout.arrange(Parameter(label, 1.0) for label in ("y", "x[2]", "c", "x[1]", "a"))
    assert [p.label for p in ordered] == ["a", "c", "d", "x[2]", "x[1]", "y"]
    assert (layout["c"], ordered[layout["d"]].prior, ordered[layout["d"]].shown) == (1, 0, False)
    blocks = {name: at.tolist() for name, at in layout.blocks(ordered).items()}
    assert blocks == {"absent": [], "x": [3, 4], "y": [5]}
    with pytest.raises(KeyError, match="no fixed position"):
        layout["y"]
    with pytest.raises(KeyError, match="no place for z"):
        layout.arrange([Parameter("z", 1.0)])


def test_only_a_point_without_a_solution_is_passed_over():
    def draws(error):
        def draw(theta, rng):
            raise error

        return replace(Mean(None).observed(), draw=draw).draws(np.zeros((1, 2)), None)

    assert np.isnan(draws(NoSolution("None here."))).all()
    with pytest.raises(be.InputError, match="misspelt"):
        draws(be.InputError("A column is misspelt."))


def test_a_point_that_the_user_chose_is_bad_input_with_a_remedy():
    with pytest.raises(NoSolution, match="Raise it") as caught:
        be.simulate_euler(10, 4, habit=0.5, curvature=0.5, seed=0)
    assert isinstance(caught.value, be.InputError)


def test_a_users_simulator_may_say_no_solution_by_an_input_error():
    class Unsolved(SyntheticLikelihood):
        def simulate(self, theta, rng, units):
            raise be.InputError("No solution.")

    with pytest.raises(NoSolution):
        Unsolved.simulate(None, np.zeros(1), None, 1)
