"""The parameters of the Frisch labour supply function, with their default priors."""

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
