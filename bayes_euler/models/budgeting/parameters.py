"""The parameters of the Euler step in two-stage budgeting, with their default priors."""

from bayes_euler.models.labour.parameters import stone_geary_meanings
from bayes_euler.posterior.parameters import Parameter, unused


def own_parameters(euler: bool) -> list[Parameter]:
    eis = Parameter("spare_eis", "LogNormal(mu=-0.5, sigma=1)", 0)
    rate = Parameter("time_preference", "Normal(mu=0.04, sigma=0.05)", -0.5)
    return [parameter if euler else unused(parameter.label) for parameter in (eis, rate)]


MEANINGS = stone_geary_meanings(
    spare_eis=("the intertemporal elasticity of spending above subsistence", "elasticity")
)
