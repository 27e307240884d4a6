"""The parameters of the Frisch labour supply function, with their default priors."""

from bayes_euler.posterior.meanings import meanings
from bayes_euler.posterior.parameters import Parameter

#: The prior reaches below zero, so that data which show no response can say so.
FRISCH = Parameter("frisch", "Normal(mu=0.5, sigma=1.5)")
DRIFT = Parameter("drift", "Normal(mu=0, sigma=0.5)")
EIS = Parameter("eis", "LogNormal(mu=-0.7, sigma=1)", 0)
#: The constant of the equation in levels, whose variables are measured about their means.
LEVEL = Parameter("level", "Normal(mu=0, sigma=1)")
#: The Tobit's shocks and person effects.
ERRORS = [
    *(
        Parameter(label, "HalfNormal(sigma=2)", 1e-4)
        for label in ("hours_sd", "hours_effect_sd", "wage_sd", "wage_effect_sd")
    ),
    *(Parameter(f"wage_loading[{part}]", "Normal(mu=0, sigma=3)") for part in ("shock", "effect")),
]


MEANINGS = meanings(
    economic={
        "frisch": None,
        "eis": None,
        "participation_elasticity": ("the response of the share at work to the wage", "elasticity"),
        "leisure_elasticity": ("the response of leisure to the wage", "elasticity"),
    },
    nuisance={
        "shifter": ("the effect of this variable on log hours", "per unit of it"),
        "drift": ("the trend in hours", "log rate per year"),
        "level": ("the constant", "logs"),
        "wage_slope": ("the effect of this variable on the log wage", "per unit of it"),
        "hours_effect": (
            "the effect of a person's mean of this variable on hours",
            "per unit of it",
        ),
        "wage_effect": (
            "the effect of a person's mean of this variable on the wage",
            "per unit of it",
        ),
        "hours_sd": ("the sd of shocks to hours", "share of mean hours"),
        "hours_effect_sd": ("the sd of lasting differences in hours", "share of mean hours"),
        "wage_sd": ("the sd of shocks to the wage", "logs"),
        "wage_effect_sd": ("the sd of lasting differences in the wage", "logs"),
        "wage_loading": ("how the wage moves with this part of hours", "slope"),
    },
)
