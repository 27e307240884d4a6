"""What a run stores beside its draws, as JSON values."""

from typing import Any, TypedDict


class Sampler(TypedDict):
    method: str
    draws: int
    tune: int
    chains: int
    thin: int
    target_accept: float | None


class Entries(TypedDict, total=False):
    """The entries that are added or changed after the fit."""

    source: dict[str, Any]  # the model file's data, title and published estimates
    partial: bool
    priors: dict[str, str | float]  # a number for a parameter that was held
    results: list[dict[str, Any]]  # the numbers of the checks that need the data
    checks: list[dict[str, Any]]  # their verdicts when they ran, for a release without their kinds
    predictive: dict[str, Any]
    prior_predictive: dict[str, Any]
    sensitivity: dict[str, Any]
    equation: str
    waves: dict[str, dict[str, list[Any]]]
    part_of_model: str
    shared: list[str]  # the parameters whose priors a larger PyMC model replaced


class Record(Entries):
    model: str
    settings: dict[str, Any]
    simulated: bool
    fingerprint: str
    identity: dict[str, Any]
    seed: int
    sampler: Sampler
    versions: dict[str, str]
    sample: dict[str, Any]
    facts: dict[str, Any]
    details: dict[str, Any]
    near_prior: list[str]
    unidentified: dict[str, str]
    classical: dict[str, Any] | None
    mode: list[float]
    timing: dict[str, float]
