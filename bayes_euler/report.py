"""A run's report: one HTML file that needs nothing from outside."""

import base64
import json
from html import escape
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayes_euler.checks.predictive import PredictiveCheck
from bayes_euler.checks.record import FATAL

if TYPE_CHECKING:
    from bayes_euler.fit import Fit

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 72em; margin: 2em auto; padding: 0 1em; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; display: block; overflow-x: auto;
  margin: 1em 0; }
th, td { padding: .2em .7em; border-bottom: 1px solid #ddd; text-align: right; vertical-align: top; }
th:first-child, .text td, .text th { text-align: left; } img { max-width: 100%; }
h2 { margin-top: 1.6em; } summary { cursor: pointer; }
.FAILED { color: #a40000; font-weight: bold; } .ok { color: #1a6b1a; }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_NOT_RUN = "<p>Not run. They need the data: run <code>bayes-euler check</code> on this folder.</p>"


def render(fit: "Fit") -> str:
    from bayes_euler import figures

    sections = {
        "Verdict": verdict(fit),
        "Posterior": _posterior(fit),
        "Sample": _table(fit.sample.table())
        + _paragraphs(*fit.sample.notes)
        + _table(fit.sample.means()),
        "Prior against posterior": _image(figures.prior_posterior(fit), "priors and posteriors"),
        "Other estimates": _other_estimates(fit),
        "Posterior predictive checks": _predictive(fit.predictive),
        "Prior predictive checks": _predictive(fit.prior_predictive),
        "Sensitivity": _sensitivity(fit),
        "Sampler": _paragraphs(
            fit.checks()["convergence"].message,
            "These parameters mix most slowly. Each line is a chain, and a tick is a divergence.",
        )
        + _image(figures.chains(fit), "the draws of each chain"),
        "Settings": _settings(fit),
    }
    body = "".join(f"<h2>{title}</h2>\n{text}\n" for title, text in sections.items() if text)
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f'<meta name="viewport" content="width=device-width"><title>{escape(fit.title)}</title>'
        f'<link rel="icon" href="data:,"><style>{_STYLE}</style></head>\n'
        f"<body><h1>{escape(fit.title)}</h1>\n{body}</body></html>\n"
    )


def short_form(fit: "Fit") -> str:
    """The verdict and the summary, for a notebook."""
    # The class keeps a notebook from reading dollar signs in users' text as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><h4>{escape(fit.title)}</h4>'
        f"{verdict(fit)}{_table(fit.summary())}</div>"
    )


def verdict(fit: "Fit") -> str:
    """What the run can be used for, then the checks with the failed ones first."""
    checks, record = fit.checks(), fit.record
    lead = "No check failed."
    if faults := [fault for name, fault in FATAL.items() if name in checks.failed]:
        lead = f"Do not use this run: it {' and '.join(faults)}."
    elif checks.failed:
        count = sum(check.passed is not None for check in checks)
        lead = f"{len(checks.failed)} of {count} checks failed. Read them before you use this run."
    doubted = list(dict.fromkeys([*record["unidentified"], *record["near_prior"]]))
    more = [
        f"These data are no good evidence on {', '.join(doubted)}." * bool(doubted),
        "The predictive checks have not been run." * (fit.predictive is None),
        "The data are simulated." * record["simulated"],
    ]
    rows = "".join(
        f'<tr><td class="{c.verdict}">{c.verdict}</td><td>{escape(c.name)}</td>'
        f'<td style="text-align: left">{escape(c.message)}</td></tr>'
        for c in sorted(checks, key=lambda check: check.passed is not False)
    )
    rest = escape(" ".join(filter(None, more)))
    return f'<p><strong>{escape(lead)}</strong> {rest}</p><table class="text">{rows}</table>'


def _posterior(fit: "Fit") -> str:
    summary = fit.summary()
    text = _paragraphs(
        "90% intervals run from q05 to q95. Contraction is the share of the prior's variance that "
        "the data removed."
    ) + _table(summary)
    if fit.sensitivity is None or not fit.sensitivity.robust_sets:
        return text
    rows = {
        found.label: {
            "90% posterior interval": "{q05:.4g} to {q95:.4g}".format(**summary.loc[found.label]),
            "90% robust set": found.text,
        }
        for found in fit.sensitivity.robust_sets
    }
    return (
        text
        + _paragraphs(
            "A robust set holds however weak the instruments are. It is wider than needed when "
            "they are strong, and shrinks or is empty when the moments are rejected."
        )
        + _table(pd.DataFrame.from_dict(rows, "index"), "text")
    )


def _other_estimates(fit: "Fit") -> str:
    if (table := fit.comparison()).shape[1] == 2:
        return ""
    words, published = [], fit.record["source"].get("published", {})
    if (classical := fit.classical) is not None:
        words.append(f"Classical: {classical.method}. {classical.note}")
    if "published" in table:
        words.append(f"Published: {published.get('source', 'as in the model file')}.")
        words.append(str(published.get("note", "")))
        if fit.record["simulated"]:
            words.append("Our estimates are from simulated data, so agreement replicates nothing.")
    return _paragraphs(*words) + _table(table.dropna(thresh=3))


def _predictive(check: PredictiveCheck | None) -> str:
    if check is None:
        return _NOT_RUN
    if check.table.empty:
        return _paragraphs("No statistic could be compared.")
    numbers = _table(check.table.set_index("statistic"))
    return (
        _image(check.plot(), f"{check.group} predictive checks")
        + f"<details><summary>The numbers</summary>{numbers}</details>"
    )


def _sensitivity(fit: "Fit") -> str:
    if (found := fit.sensitivity) is None:
        return _NOT_RUN
    text = _paragraphs(*found.notes)
    if found.power_scaling is not None:
        text += _paragraphs(
            "How far each posterior moves when the prior, or the likelihood, is raised to a power. "
            "Above 0.05 for both, they conflict. For the prior alone, the data say little."
        ) + _table(found.power_scaling)
    if found.moments is not None:
        text += _paragraphs(
            "By how many standard errors each estimate moves if one moment is off by one of its own."
        ) + _table(found.moments.round(2))
    return text


def _settings(fit: "Fit") -> str:
    record = fit.record
    data = record["source"].get("data") or {}
    groups = {
        "model": {"model": record["model"], **record["settings"]},
        "data": {k: v for k, v in data.items() if k != "sha256" or "path" in data},
        "priors": record["priors"],
        "sampler": {"seed": record["seed"], **record["sampler"]},
        "versions": record["versions"],
    }
    return "".join(
        f'<h3>{title.capitalize()}</h3><table class="text">'
        + "".join(
            f"<tr><th>{escape(k)}</th><td>{escape(_text(v))}</td></tr>" for k, v in rows.items()
        )
        + "</table>"
        for title, rows in groups.items()
        if rows
    )


def _text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _paragraphs(*texts: str) -> str:
    return "".join(f"<p>{escape(text)}</p>" for text in texts if text)


def _table(table: pd.DataFrame, style: str | None = None) -> str:
    return table.rename_axis(None).to_html(
        float_format=lambda x: f"{x:,.0f}" if 1e3 <= abs(x) < 1e12 else f"{x:z.4g}",
        na_rep="",
        border=0,
        classes=style,
    )


def _image(figure: Any, description: str) -> str:
    from bayes_euler.plotting import png

    encoded = base64.b64encode(png(figure)).decode()
    return f'<img alt="{description}" src="data:image/png;base64,{encoded}">'
