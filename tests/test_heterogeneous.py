"""The shipped evidence for two-agent and heterogeneous-agent models."""

import numpy as np
import pandas as pd
import pytest
from test_peers import peer

import bayes_euler as be

pytestmark = pytest.mark.filterwarnings("ignore::bayes_euler.errors.PriorWarning")
NOTICE = "This does not constitute an endorsement by Statistics Canada of this product."


@pytest.fixture(scope="module")
def priors():
    return be.dsge_priors("evidence", "sequence-jacobian")


def interval(priors, name):
    return priors.parameters[name].fitted.prior.ppf([0.05, 0.95])


def test_the_quarterly_propensity_spans_the_measured_responses(priors, shared):
    table = pd.read_csv(shared / "data" / "published_excess_sensitivity_mpc.csv.gz")
    rows = table.query("months == 3 and cat == 0 and food == 0")
    typical = rows.groupby(["totalc", "idstudy"])["mpc"].median().groupby("totalc").median()
    low, high = interval(priors, "mpc")
    assert low < typical[0] < typical[1] < high


def test_the_yearly_propensity_allows_for_debt(priors):
    """An economy of card holders with the survey's wealth has a propensity of 0.39."""
    low, high = interval(priors, "annual_mpc")
    assert low < 0.39 and high > 0.6


def test_sequence_jacobian_reaches_the_surveys_propensity_at_our_wealth(priors, tmp_path):
    found = peer("propensities.py", priors.write(tmp_path / "ours.py", "sequence-jacobian"))
    survey = np.median(be.evidence("scf")[0].posterior["quarterly_mpc"])
    assert found["ours"] > survey > 2 * found["usual"]


def test_wealth_is_the_surveys_and_in_periods_of_income(shared):
    rows = pd.read_csv(shared / "data" / "scf_2019.csv.gz").query("25 <= AGE <= 60 and NORMINC > 0")
    ratio = rows.eval("(LIQ + CDS + NMMF + STOCKS + BOND - CCBAL) / NORMINC").clip(lower=0)
    kept = ratio <= np.quantile(ratio, 0.95, weights=rows["WGT"], method="inverted_cdf")
    yearly = np.average(ratio[kept], weights=rows["WGT"][kept])
    for period, count in (("year", 1), ("quarter", 4)):
        found = be.dsge_priors("evidence:scf", "sequence-jacobian", period=period)
        assert found.parameters["liquid_wealth"].value == pytest.approx(count * yearly, rel=0.06)


def test_a_two_agent_model_is_told_which_share_it_needs(priors):
    shares = be.dsge_priors("evidence:rule_of_thumb,scf")
    assert {"rule_of_thumb", "hand_to_mouth"} <= set(shares.parameters)
    assert "needs a share of consumption" in repr(shares)
    assert "two-agent" not in repr(priors)


def test_canada_gets_its_own_wealth_with_its_notice(priors, tmp_path):
    canada = be.dsge_priors("evidence:scf,sfs", "sequence-jacobian", country="Canada")
    assert [s.title for s in canada.parameters["liquid_wealth"].sources] == ["evidence:sfs_wealth"]
    canada.write(tmp_path / "ours.py", "sequence-jacobian")
    written = (tmp_path / "ours.py").read_text(encoding="utf-8").replace("#", "")
    assert all(NOTICE in " ".join(text.split()) for text in (repr(canada), written))
    assert "Statistics Canada" not in priors.notes()


def test_the_sce_is_a_bound_and_the_psid_is_by_sex():
    assert "bound" in be.dsge_priors("evidence:sce", "gali").left_out["siggma"]
    entries = be.evidence("psid_frisch").entries
    men, women = (
        np.median(entries[f"psid_frisch_{x}"]["draws"]["frisch"]) for x in ("men", "women")
    )
    assert 0 < men < women
    surveys = [entry for entry in be.evidence().entries.values() if "literature" not in entry]
    assert all(entry["marks"] and entry["sketches"] for entry in surveys)
