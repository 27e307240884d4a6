"""A run's report: one HTML file that needs nothing from outside."""

import base64
import json
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_euler.plotting import new_figure, plain, png

if TYPE_CHECKING:
    from bayes_euler.fit import Fit

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 72em; margin: 2em auto; padding: 0 1em; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; display: block; overflow-x: auto; }
th, td { padding: .2em .7em; border-bottom: 1px solid #ddd; text-align: right; vertical-align: top; }
th:first-child, .checks td { text-align: left; } img { max-width: 100%; } pre { white-space: pre-wrap; }
.FAILED { color: #a40000; font-weight: bold; } .ok { color: #1a6b1a; }
"""


def render(fit: "Fit") -> str:
    sections = {
        "Verdict": verdict(fit),
        "Posterior": "<p>Intervals run from the 5% to the 95% quantile.</p>"
        + _table(fit.summary()),
        "Sample": _table(fit.sample.table())
        + "".join(f"<p>{escape(note)}</p>" for note in fit.sample.notes)
        + _table(fit.sample.means()),
        "Prior against posterior": _image(prior_posterior(fit), "prior and posterior densities"),
    }
    if (comparison := fit.comparison()).shape[1] > 2:
        sections["Other estimates"] = _table(comparison.dropna(thresh=3))
    if fit.predictive is not None:
        sections["Predictive checks"] = _image(fit.predictive.plot(), "predictive checks")
    sections["Sampler"] = _image(traces(fit), "the chains' draws in order")
    settings = {
        key: fit.record[key]
        for key in ("model", "settings", "priors", "seed", "sampler", "versions")
    }
    sections["Settings"] = (
        f"<pre>{escape(json.dumps(settings, indent=1, ensure_ascii=False))}</pre>"
    )
    body = "".join(f"<h2>{title}</h2>\n{content}\n" for title, content in sections.items())
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><title>{escape(fit.title)}</title>'
        f'<link rel="icon" href="data:,"><style>{_STYLE}</style></head>\n'
        f"<body><h1>{escape(fit.title)}</h1>\n{body}</body></html>\n"
    )


def short_form(fit: "Fit") -> str:
    """The verdict and the summary, for a notebook."""
    return f"<h4>{escape(fit.title)}</h4>{verdict(fit)}{_table(fit.summary())}"


def verdict(fit: "Fit") -> str:
    """The checks as HTML, the failed ones first."""
    checks = fit.checks()
    lead = (
        f"{len(checks.failed)} of {len(checks)} checks failed."
        if checks.failed
        else "No check failed."
    )
    lead += " The data are simulated." if fit.record["simulated"] else ""
    rows = "".join(
        f'<tr><td class="{c.verdict}">{c.verdict}</td><td>{escape(c.name)}</td>'
        f"<td>{escape(c.message)}</td></tr>"
        for c in sorted(checks, key=lambda check: check.passed is not False)
    )
    return f'<p><strong>{lead}</strong></p><table class="checks">{rows}</table>'


def prior_posterior(fit: "Fit") -> Any:
    """Each parameter's posterior, with the prior over the same range."""
    posterior, prior = fit.draws(), fit.draws("prior")
    labels = [label for label in posterior if posterior[label].nunique() > 1]
    rows = -(-len(labels) // 3)
    figure, _ = new_figure(rows, 3, width=9.5, height=0.4 + 1.9 * rows)
    for axes, label in zip(figure.axes, labels, strict=False):
        low, high = np.quantile(posterior[label], [0.005, 0.995])
        edges = np.linspace(low - 0.3 * (high - low), high + 0.3 * (high - low), 50)
        for name, draws in (("posterior", posterior), ("prior", prior)):
            heights = np.histogram(draws[label].dropna(), edges)[0] / len(draws) / np.diff(edges)
            axes.stairs(
                heights,
                edges,
                label=name,
                fill=draws is posterior,
                alpha=0.7,
                baseline=0 if draws is posterior else None,
            )
        axes.set(xlabel=plain(label), yticks=[])
    for axes in figure.axes[len(labels) :]:
        axes.set_visible(False)
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(),
        loc="outside upper center",
        ncols=2,
        frameon=False,
    )
    return figure


def traces(fit: "Fit") -> Any:
    """The chains of the three parameters with the least effective sample size."""
    labels = fit.summary()["ess_bulk"].dropna().nsmallest(3).index
    draws, chains = fit.draws(), fit.record["sampler"]["chains"]
    figure, _ = new_figure(max(len(labels), 1), width=9.5, height=0.4 + 1.4 * len(labels))
    for axes, label in zip(figure.axes, labels, strict=False):
        axes.plot(draws[label].to_numpy().reshape(chains, -1).T, linewidth=0.4, alpha=0.7)
        axes.set_title(plain(label), loc="left", fontsize=10)
    figure.axes[-1].set_xlabel("draw; each colour is a chain")
    return figure


def _table(table: pd.DataFrame) -> str:
    return table.rename_axis(None).to_html(float_format="{:.4g}".format, na_rep="", border=0)


def _image(figure: Any, description: str) -> str:
    return f'<img alt="{description}" src="data:image/png;base64,{base64.b64encode(png(figure)).decode()}">'
