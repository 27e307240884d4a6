"""Default instruments for the Euler equation, and the test of whether one can be valid."""

from bayes_euler.data.sample import Sample
from bayes_euler.models.euler.data import EulerData


def default_instruments(
    data: EulerData, growth_lag: int, returns_known: bool, habit: str
) -> tuple[list[str], list[str]]:
    """The instruments to use, and those to hold out for a predictive check."""
    used, spare = [f"lag(growth, {growth_lag})"], [f"lag(growth, {growth_lag + 1})"]
    first = 0 if returns_known else 1
    depth = 2 if habit == "none" else 3
    for position, text in enumerate(data.variables.returns):
        name = "returns" if position == 0 else _name(data, text)
        lags = [f"lag({name}, {k})" if k else name for k in range(first, first + depth + 1)]
        used, spare = used + lags[:-1], spare + lags[-1:]
    for text in data.variables.shifters:
        used.append(f"diff({_name(data, text)})")
        spare.append(f"lag(diff({_name(data, text)}))")
    if habit in ("external", "both") and not data.panel.is_series:
        used.append("lag(group_growth)")
    if data.uneven:
        used.append("months")
    return used, [*spare, f"lag(growth, {growth_lag}) ** 2"]


def why_invalid(
    data: EulerData, instrument: str, growth_lag: int, returns_known: bool
) -> str | None:
    """The reason why an instrument is correlated with the residual, if its form shows one."""
    found = data.sample.references(instrument)
    measure = Sample(data.panel, {}).references(getattr(data.variables, data.role))
    lags = {lag for name, lag in found if name in ("growth", data.role)}
    # Consumption written out again: all of its columns, at one lag.
    lags |= {
        lag for lag in range(-9, growth_lag) if {(name, k + lag) for name, k in measure} <= found
    }
    if lags and min(lags) < 1:
        return f"it holds consumption that was not yet known; use lag(growth, {growth_lag})"
    if lags and min(lags) < growth_lag:
        return (
            "it shares measurement error with the residual; under noise, growth is valid from "
            f"lag(growth, {growth_lag})"
        )
    if any(name == "returns" and lag < (0 if returns_known else 1) for name, lag in found):
        return "that return was not yet known; lag it, or set returns_known = true if it was"
    return None


def _name(data: EulerData, text: str) -> str:
    """A variable, fit to stand inside a longer expression."""
    return f"`{text}`" if data.panel.find(text) and not text.isidentifier() else text
