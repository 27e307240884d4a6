"""A run's report: one HTML file that needs nothing from outside."""

import base64
import json
from typing import Any

import jinja2

from bayes_euler.checks.record import FATAL
from bayes_euler.common import markup
from bayes_euler.results.run import Run


def render(fit: Run) -> str:
    """The whole page."""
    from bayes_euler.results.report import figures

    return _TEMPLATES.get_template("report.html").render(fit=fit, figures=figures)


def short_form(fit: Run) -> str:
    """The verdict and the summary, for a notebook."""
    return _TEMPLATES.get_template("short_form.html").render(fit=fit)


def verdict(fit: Run) -> str:
    """What the run can be used for, then the checks with the failed ones first."""
    return _TEMPLATES.get_template("verdict.html").render(fit=fit)


def _data_url(figure: Any) -> str:
    from bayes_euler.common.plotting import png

    return f"data:image/png;base64,{base64.b64encode(png(figure)).decode()}"


def _text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader(__name__),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters.update(table=markup.table, data_url=_data_url, text=_text)
_TEMPLATES.globals.update(FATAL=FATAL)
