"""The prior in a row of estimated_params, as a target file states one."""

from bayes_euler.errors import InputError
from bayes_euler.priors import Prior

_FAMILIES = {"normal_pdf": "Normal", "gamma_pdf": "Gamma", "beta_pdf": "Beta"}


def usual_prior(fields: list[str]) -> str:
    """Empty for a row with no prior, or with one that is shifted, stretched or not in numbers."""
    at = next((k for k, field in enumerate(fields) if field.lower().endswith("_pdf")), len(fields))
    shape, *rest = [*(field.lower() for field in fields[at:]), *[""] * 5][:5]
    try:
        mean, sd, low, high = (float(field) if field else None for field in rest)
        if shape == "uniform_pdf" and low is not None and high is not None:
            text = f"Uniform(lower={low:g}, upper={high:g})"
        elif shape in _FAMILIES and mean is not None and sd and not low and high in (None, 1):
            text = f"{_FAMILIES[shape]}(mu={mean:g}, sigma={sd:g})"
        else:
            return ""
        Prior.parse(text)
    except (ValueError, InputError):
        return ""
    return text
