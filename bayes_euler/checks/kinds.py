"""The kinds of check that any model may have. A model's folder declares its own."""

from bayes_euler.checks import design, moments, posterior, predictive, simulation
from bayes_euler.checks.assumptions import UNTESTED
from bayes_euler.checks.bounds import BOUNDS
from bayes_euler.checks.kind import declared

SHARED = (
    posterior.KINDS
    | declared(BOUNDS, UNTESTED)
    | predictive.KINDS
    | design.KINDS
    | moments.KINDS
    | simulation.KINDS
)
