"""The command reweight and its files, on made-up chains whose posterior is known."""

import json

import numpy as np
import pandas as pd
import pytest
from chains import NAMES, OLD, normal_posterior, sticky_draws, write_run
from scipy import special, stats

import bayes_euler as be
from bayes_euler import cli
from bayes_euler.export.evidence.sources import Source
from bayes_euler.export.translation.families import stretch

SCORES = special.ndtri((np.arange(4000) + 0.5) / 4000)
DRAWS = sticky_draws(np.random.default_rng(0), length=5000)
MAP = {"sig": "curvature"}
MODEL = """var c r p; varexo e; parameters {name} other;
{name} = 2; other = 0;
model(linear);
c = c(+1) - {term} * (r - p(+1)) + e;
p = 0.99 * p(+1) + 0.1 * c;
r = 1.5 * p + other * e;
end;
estimated_params;
stderr e, normal_pdf, 1, 1;
{name}, 2, 0.5, 2.1, normal_pdf, 1.8, 0.5;
other, normal_pdf, 0, 3;
end;
varobs c;
estimation(datafile=d, mode_compute=0, mode_file='m/Output/m_mode', mh_replic=100, load_mh_file) c;
"""


def source(median, spread, title="made up <b>&_", **more):
    """Evidence under which the curvature is log-normal."""
    return Source(
        title, "simulated draws", {"eis": np.exp(spread * SCORES) / median}, years=0.25, **more
    )


def exact(draws):
    """The means and the log Bayes factor, by integrating over the evidence's own draws."""
    centre, covariance = normal_posterior(OLD[0], np.array([OLD[1][0], 1e6, OLD[1][2]]))
    heights = stats.norm.pdf(draws, centre[1], np.sqrt(covariance[1, 1]))
    sig = heights @ draws / heights.sum()
    old = stats.norm.pdf(OLD[0][1], centre[1], np.sqrt(covariance[1, 1] + OLD[1][1] ** 2))
    return centre + covariance[1] / covariance[1, 1] * (sig - centre[1]), np.log(
        heights.mean() / old
    )


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return write_run(tmp_path_factory.mktemp("user") / "m", DRAWS)


@pytest.fixture(scope="module")
def result(run):
    whole = np.concatenate([np.zeros((2, 700)), DRAWS[..., 2]], axis=1)
    own = {"eis": "1 / sig", "=twice": lambda d: 2 * d["other"], "<i>": whole.ravel()}
    return be.reweight(
        run, source(2.5, 0.15, attribution="Credit to A & B."), map=MAP, quantity=own, model_error=0
    )


def test_the_estimates_and_the_bayes_factor(result):
    means, factor = exact(result.priors.parameters["sig"].draws)
    table = result.summary()
    assert result.reliable and result.log_bayes_factor == pytest.approx(factor, abs=0.06)
    assert (abs(table["new_mean"][NAMES] - means) < 3 * table["new_mcse"][NAMES]).all()
    np.testing.assert_allclose(table["old_mean"][NAMES], DRAWS.mean(axis=(0, 1)))
    sig = DRAWS[..., 1]
    assert np.sum(result.weights * (sig <= table["new_q95"]["sig"])) == pytest.approx(
        0.95, abs=0.005
    )
    assert table["new_mean"]["eis"] == pytest.approx(np.sum(result.weights / sig))
    assert table["new_mean"]["=twice"] == pytest.approx(2 * table["new_mean"]["other"])
    assert table["new_mean"]["<i>"] == pytest.approx(table["new_mean"]["other"])


def test_the_files_keep_text_as_text_and_carry_the_credit(result, run, tmp_path):
    before = contents(run.parent)
    printed = result.save(tmp_path)
    assert contents(run.parent) == before
    assert (
        printed.startswith("The evidence moves 2 of 3 estimates") and len(printed.splitlines()) < 25
    )
    record = json.loads((tmp_path / "reweight.json").read_text())
    assert record["reliable"] is True and record["log_bayes_factor"] == result.log_bayes_factor
    assert (record["ess"], record["pareto_k"]) == (result.ess, result.pareto_k)
    table = pd.read_csv(tmp_path / "summary.csv", index_col="parameter")
    assert list(table.index) == [*NAMES, "eis", "'=twice", "<i>"]
    np.testing.assert_allclose(table["new_sd"], result.summary()["new_sd"])
    page = (tmp_path / "report.html").read_text()
    assert "<b>" not in page and "<i>" not in page and "Credit to A &amp; B." in page
    assert page.count("data:image/png") == 2 and 'src="http' not in page
    assert r"Credit to A \& B." in (tmp_path / "table.tex").read_text()
    assert "Credit to A & B." in " ".join((tmp_path / "methods.txt").read_text().split())
    assert "Credit to A & B." in printed


def test_widening_reaches_the_weights(run, result):
    wide = be.reweight(run, source(2.5, 0.15), map=MAP, widen=2, model_error=0)
    draws = stretch(result.priors.parameters["sig"].draws, (0, np.inf), 2)
    assert wide.log_bayes_factor == pytest.approx(exact(draws)[1], abs=0.06)
    assert wide.summary()["new_mean"]["sig"] < result.summary()["new_mean"]["sig"]


def test_leaving_a_source_out_gives_the_result_of_the_rest(run):
    low, high = source(1.7, 0.15, "low"), source(2.4, 0.15, "high")
    table = be.reweight(run, [low, high], map=MAP).by_source()
    alone = be.reweight(run, high, map=MAP)
    assert table["sig"]["low"] == pytest.approx(alone.summary()["new_mean"]["sig"])
    assert table["log_bayes_factor"]["low"] == pytest.approx(alone.log_bayes_factor)
    assert table["sig"]["low"] > table["sig"]["high"] and alone.by_source().empty


def test_the_shipped_evidence_is_left_out_entry_by_entry(run):
    table = be.reweight(
        run, ["evidence:eis_household", "evidence:eis_aggregate"], map=MAP
    ).by_source()
    alone = be.reweight(run, "evidence:eis_aggregate", map=MAP)
    assert list(table.index) == ["evidence:eis_household", "evidence:eis_aggregate"]
    assert table["log_bayes_factor"].iloc[0] == pytest.approx(alone.log_bayes_factor)
    both = be.reweight(run, "evidence:eis_household,eis_aggregate", map=MAP).by_source()
    pd.testing.assert_frame_equal(both, table.sort_index())


def test_an_unreliable_result_gives_no_conclusion_and_a_file_for_the_rerun(tmp_path, capsys):
    draws = sticky_draws(np.random.default_rng(1), bounds=(0.5, 2.1))
    run = write_run(tmp_path / "user" / "m", draws, bounds=(0.5, 2.1))
    (run.parent / "m.mod").write_text(MODEL.format(name="sig", term="1 / sig"))
    before, out = contents(run.parent), tmp_path / "out"
    arguments = ["reweight", str(run), "evidence", "--out", str(out), "--map", "sig=curvature"]
    assert cli.main(arguments) == 0 and contents(run.parent) == before
    printed = " ".join(capsys.readouterr().out.split())
    assert printed.startswith("UNRELIABLE") and "above the old bound of 2.1" in printed
    record = json.loads((out / "reweight.json").read_text())
    assert record["reliable"] is False and record["log_bayes_factor"] is None
    assert pd.read_csv(out / "summary.csv").filter(like="new_").isna().all(axis=None)
    for text in (
        printed,
        *((out / x).read_text() for x in ("report.html", "table.tex", "methods.txt")),
    ):
        assert "UNRELIABLE" in text and "Bayes factor" not in text
    best, copy = record["best_draw"], (out / "m_rerun.mod").read_text()
    assert (draws == list(best.values())).all(axis=-1).any()
    start = f"stderr e, {best['e']!r};\nsig, {best['sig']!r};\nother, {best['other']!r};\nend;\n"
    assert "".join(f"{start}estimation(datafile=d, mh_replic=100) c;".split()) in "".join(
        copy.split()
    )
    assert "2.1, normal_pdf" not in copy and "m_rerun.mod" in printed


def test_a_namesake_is_not_reweighted_in_silence(tmp_path):
    run = write_run(tmp_path / "m", DRAWS, names=["e", "csigma", "other"])
    evidence, options = source(2, 0.2), {"responses": False}
    assert "by name alone" in repr(be.reweight(run, evidence, "smets-wouters", **options))
    (tmp_path / "m.mod").write_text(MODEL.format(name="csigma", term="csigma"))  # the EIS itself
    with pytest.raises(be.InputError, match="csigma: the equations show it to be"):
        be.reweight(run, evidence, "smets-wouters", **options)
    asked = be.reweight(run, evidence, map={"csigma": "curvature"}, **options)
    assert "WARNING: csigma was reweighted as curvature" in repr(asked)
    assert be.reweight(run, source(0.5, 0.2), **options).record()["replaced"] == {"csigma": "eis"}


def test_a_trace_gives_the_same_answer(result):
    import xarray as xr

    def group(**variables):
        return xr.Dataset({name: (("chain", "draw"), x) for name, x in variables.items()})

    posterior = group(**dict(zip(NAMES, np.moveaxis(DRAWS, -1, 0), strict=True)))
    log_prior = group(sig=stats.norm.logpdf(DRAWS[..., 1], 1.8, 0.5))
    trace = xr.DataTree.from_dict({"posterior": posterior, "log_prior": log_prior})
    found = be.reweight(trace, source(2.5, 0.15), map=MAP, model_error=0)
    assert found.log_bayes_factor == pytest.approx(result.log_bayes_factor)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"map": {"absent": "curvature"}}, "absent: the chain does not estimate it"),
        ({"map": {"e": "curvature"}}, "no prior of its own"),
        ({"quantity": {"x": np.ones(7)}}, "10,000 values, or 11,400 with the burn-in"),
        ({"quantity": ["x=log(other)"]}, "not a finite number"),
        ({"quantity": ["x=sgi"]}, "nearest name is 'sig'"),
        ({"quantity": ["sig=other"]}, "is taken"),
        ({"quantity": ["absent.csv"]}, "Cannot read the quantities"),
        ({"into": "absent.mod"}, "Cannot open"),
        ({"wdien": 2}, "nearest name is 'widen'"),
    ],
)
def test_bad_input(run, options, words):
    with pytest.raises(be.InputError, match=words):
        be.reweight(run, source(2, 0.2), **{"map": MAP} | options)
