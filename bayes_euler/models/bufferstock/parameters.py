"""The buffer-stock model's parameters, in the order of `Economy`, with their default priors."""

from bayes_euler.models.bufferstock.data import Households
from bayes_euler.posterior.layout import Layout
from bayes_euler.posterior.meanings import meanings
from bayes_euler.posterior.parameters import Parameter, unused

#: Each with its range, its prior in a panel, and its prior in a cross-section. A cross-section
#: shows no dynamics, so there the priors span the usual calibrations for US households.
_INCOME = {
    "income_growth": (-0.2, 0.3, "Normal(mu=0.015, sigma=0.03)", "Normal(mu=0.015, sigma=0.005)"),
    "permanent_sd": (0, 1, "LogNormal(mu=-2.1, sigma=0.6)", "LogNormal(mu=-2.3, sigma=0.2)"),
    "transitory_sd": (0, 1.5, "LogNormal(mu=-2, sigma=0.6)", "LogNormal(mu=-2.1, sigma=0.2)"),
    "low_income_chance": (0, 0.5, "LogNormal(mu=-3, sigma=0.7)", "LogNormal(mu=-3, sigma=0.2)"),
    "low_income": (0.01, 1, "Beta(alpha=2, beta=3)", "Beta(alpha=24, beta=36)"),
}
INCOME_PROCESS = tuple(_INCOME)
LAYOUT = Layout(
    "discount", "curvature", "impatience_sd", *INCOME_PROCESS, "noise_sd", "income_noise_sd",
    "asset_noise_sd", "working_balance", "mean_return", "return_persistence", "return_sd",
)  # fmt: skip
DISCOUNT = LAYOUT["discount"]
CURVATURE = LAYOUT["curvature"]
#: What only solving the model gives.
OUTCOMES = ("mpc", "quarterly_mpc", "hand_to_mouth")


def defaults(data: Households, spread: bool, working_balance: bool) -> list[Parameter]:
    """With income alone, only its process is estimated."""
    spending, returns = "consumption" in data.growth, data.returns
    solved = spending or data.ratio is not None
    noise = "LogNormal(mu=-2, sigma=0.7)"
    rate = f"Normal(mu={returns.mean:.5g}, sigma={returns.mean_error:.2g})"
    centre = min(max(returns.persistence, 0.3), 0.7)  # a few waves say little about it
    root = f"Beta(mu={centre:.2g}, sigma={min(returns.persistence_error, 0.2):.2g})"

    def given(used: bool, label: str, prior: object, *limits: float, idle: float = 0) -> Parameter:
        return Parameter(label, prior, *limits) if used else unused(label, idle)  # type: ignore[arg-type]

    return [
        given(solved, "discount", "LogNormal(mu=-0.1, sigma=0.12)", 0),
        given(solved, "curvature", f"LogNormal(mu=0.7, sigma={0.8 if data.years else 0.25})", 0.05),
        given(spread, "impatience_sd", "HalfNormal(sigma=0.8)", 0),
        *(
            Parameter(label, in_panel if data.years else otherwise, low, high)
            for label, (low, high, in_panel, otherwise) in _INCOME.items()
        ),
        given(spending, "noise_sd", noise, 0),
        # Only what households do with their income tells a passing change from an error.
        Parameter("income_noise_sd", noise if data.years and solved else 0.1, 0),
        given(
            data.ratio is not None,
            "asset_noise_sd",
            f"LogNormal(mu=-1.2, sigma={0.7 if data.years else 0.25})",
            0,
        ),
        given(working_balance, "working_balance", "LogNormal(mu=-3.5, sigma=0.7)", 0),
        given(solved, "mean_return", rate if returns.mean_error else returns.mean, -0.5, 0.5),
        given(
            solved and returns.sd > 0,
            "return_persistence",
            root if returns.persistence_error else returns.persistence,
            -0.9,
            1,
        ),
        given(solved and returns.sd > 0, "return_sd", returns.sd, 0.0001, 0.5),
    ]


MEANINGS = meanings(
    economic={
        "discount": ("the discount factor; with a spread, its median", "per year"),
        "curvature": None,
        "eis": None,
        "impatience_sd": ("the sd of log impatience across households", "logs"),
        "mpc": ("the mean propensity to consume out of a windfall", "share per year"),
        "quarterly_mpc": ("the same within a quarter", "share per quarter"),
        "hand_to_mouth": ("households that keep less than half a month's income", "share"),
        "income_growth": ("the growth of expected income", "log rate per year"),
        "permanent_sd": ("the sd of permanent shocks to income", "logs per year"),
        "transitory_sd": ("the sd of transitory shocks to income", "logs"),
        "low_income_chance": ("the chance of a year of low income", "per year"),
        "low_income": ("income in such a year", "share of permanent income"),
    },
    nuisance={
        "noise_sd": None,
        "income_noise_sd": ("the sd of the error in reported income", "logs"),
        "asset_noise_sd": ("the sd of the error in reported assets", "logs"),
        "working_balance": ("cash that is kept for the month's spending", "years of income"),
        "mean_return": None,
        "return_persistence": None,
        "return_sd": ("the sd of the return", "log rate per year"),
    },
)
