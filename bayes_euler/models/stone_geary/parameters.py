"""The earnings equation's own parameters, with their default priors."""

from bayes_euler.models.labour.parameters import stone_geary_meanings
from bayes_euler.posterior.parameters import Parameter, unused


def own_parameters(habit: bool) -> list[Parameter]:
    lasting = Parameter("hours_habit", "Uniform(lower=-0.5, upper=0.95)", -1, 0.999)
    rate = Parameter("time_preference", "LogNormal(mu=-3, sigma=0.7)", 1e-4)
    return [rate, lasting if habit else unused(lasting.label)]


MEANINGS = stone_geary_meanings(hours_habit=("the weight of past hours", "share"))
