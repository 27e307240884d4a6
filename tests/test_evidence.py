"""The shipped evidence: what it exports, how it is chosen, and that its script makes it again."""

import json
import re
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_euler as be
from bayes_euler.cli import main
from bayes_euler.export.evidence.shipped import FOLDER
from bayes_euler.export.evidence.sources import Source

pytestmark = pytest.mark.filterwarnings("ignore::bayes_euler.errors.PriorWarning")
SCRIPT = Path(__file__).parents[1] / "benchmarks" / "make_evidence.py"


@pytest.fixture(scope="module")
def priors():
    return be.dsge_priors("evidence", "smets-wouters")


def test_smets_and_wouters_get_three_priors_and_a_positive_frisch_elasticity(priors):
    assert list(priors.parameters) == ["csigma", "chabb", "csigl"]
    for exported in priors.parameters.values():
        draws = exported.draws[np.isfinite(exported.draws)]
        assert stats.kstest(draws, exported.fitted.prior.cdf).statistic < 0.1
    assert priors.implied[0].low > 0
    assert "their own risks" in priors.left_out["constebeta"]


def quantiles(sources, quantity, **options):
    return np.quantile(be.pool(sources, quantity, **options).draws(), [0.05, 0.5, 0.95])


def test_what_is_exported_the_puzzle_and_the_licence_reach_the_notes(priors):
    notes = " ".join(priors.notes().split())
    for words in ("sounder methods", "studies put habit at", "risk-free-rate", "FRBNY disclaims"):
        assert words in notes
    assert "too imprecise" not in notes
    assert "Aggregate studies: EIS 0.0" in repr(priors)


def test_aggregate_studies_count_only_when_they_are_asked_for():
    usual = quantiles("evidence", "persistence")
    np.testing.assert_array_equal(usual, quantiles("evidence:household", "persistence"))
    np.testing.assert_array_equal(usual, quantiles(be.evidence(), "persistence"))
    both, aggregate = (
        quantiles(f"evidence:{x}", "persistence") for x in ("all", "-habit_household")
    )
    assert usual[1] < both[1] < aggregate[1]
    assert "groups conflict" in be.pool("evidence:all", "eis").conflicts[0]


def test_habit_follows_the_period():
    """The study medians of aggregate habit are 0.15 by month, 0.68 by quarter and 0.30 by year."""
    month, quarter, year = (
        quantiles("evidence:habit_aggregate", "persistence", period=period)[1]
        for period in ("month", "quarter", "year")
    )
    assert month < year < quarter and 0.5 < quarter < 0.75


def test_a_representative_agent_gets_total_hours():
    total, hours = (quantiles("evidence", "frisch", margin=x) for x in (None, "hours"))
    assert total[1] > hours[1] + 0.1 and 0.1 < hours[1] < 0.35
    np.testing.assert_array_equal(hours, quantiles("evidence", "frisch", idiosyncratic_risk=True))


def test_a_country_has_its_own_studies_and_local_ones_update_it():
    home, new = (quantiles("evidence", "eis", country=x) for x in ("USA", "Latvia"))
    assert np.ptp(np.log(home)) < np.ptp(np.log(new))
    ours = be.read_estimates(pd.DataFrame({"study": list("abcd"), "eis": 0.6, "se": 0.05}))
    pooled = be.pool(["evidence", ours], "eis", country="Latvia")
    assert 1.2 * new[1] < np.median(pooled.draws()) < 0.6
    assert pooled.synthesis.count("LV") == 4


def test_the_command_takes_a_country(capsys):
    """The published table has 22 studies of Japan."""
    assert (
        main(["export", "evidence:eis", "--map", "s=eis", "--country", "JP", "--at", "food=0"]) == 0
    )
    assert "Studies on Japan: EIS 22 of" in capsys.readouterr().out


@pytest.mark.parametrize("target", ["frbny", "an-schorfheide", "gali", "sequence-jacobian"])
def test_every_target_gets_priors(target):
    assert be.dsge_priors("evidence", target).parameters


def test_hark_gets_the_discount_factor_with_the_curvature_at_which_it_holds(tmp_path):
    assert main(["export", "evidence", "--target", "hark", "--out", str(tmp_path / "ours.py")]) == 0
    written = runpy.run_path(str(tmp_path / "ours.py"))
    assert list(written["priors"]) == ["DiscFac"] and written["calibration"]["CRRA"] == 2
    assert written["calibration"]["LivPrb"] == [1]
    middle = np.median(written["discount_types"])
    assert middle == pytest.approx(written["calibration"]["DiscFac"], abs=0.002)
    assert "CRRA" in be.dsge_priors("evidence:-scf", "hark").parameters


def test_choosing_entries():
    household, aggregate = (
        be.dsge_priors(f"evidence:habit_{kind}").parameters["habit"].value
        for kind in ("household", "aggregate")
    )
    assert household < 0.4 < 0.5 < aggregate
    assert list(be.evidence("habit", "-aggregate").entries) == ["cex_habit", "habit_household"]
    assert not any("aggregate" in w for w in be.dsge_priors("evidence:household").warnings)
    with pytest.raises(be.InputError, match="nearest name is 'habit'"):
        be.dsge_priors("evidence:habbit")
    with pytest.raises(be.InputError, match="leave no entry"):
        be.evidence("sce", "-household")


def test_shared_data_count_once():
    def interval(sources):
        return np.quantile(be.pool(sources, "eis").draws(), [0.05, 0.95])

    np.testing.assert_array_equal(
        interval(["evidence:eis", "evidence:sce"]), interval("evidence:eis")
    )
    assert len(be.pool("evidence:eis_household,eis_asset_holders", "eis").studies) == 1
    own = Source("ours", "made up", {"eis": np.random.default_rng(0).lognormal(-1, 0.1, 4000)})
    assert len(be.pool([own, "evidence:sce"], "eis").studies) == 2
    same = replace(own, data=be.evidence("sce").entries["sce_eis"]["marks"][0])
    assert be.pool([same, "evidence:sce"], "eis").studies["study"].tolist() == ["ours"]


def test_a_run_in_a_folder_called_evidence_is_still_found(tmp_path, monkeypatch):
    be.load(Path(__file__).parent / "saved" / "format_1").save(tmp_path / "evidence", report=False)
    monkeypatch.chdir(tmp_path)
    assert "evidence:" not in be.dsge_priors("evidence", force=True).notes()


def test_the_command_lists_every_entry_and_shows_one_in_full(capsys):
    assert main(["evidence"]) == 0
    listed = capsys.readouterr().out
    assert all(f"\n{path.stem} (" in listed for path in FOLDER.glob("*.json"))
    assert main(["evidence", "cex_eis"]) == 0
    assert "FAILED weak_instruments" in capsys.readouterr().out


def test_each_entry_is_small_and_names_what_makes_it():
    assert set(runpy.run_path(str(SCRIPT))["ENTRIES"]) == set(be.evidence().entries)
    for path in FOLDER.glob("*.json"):
        entry = json.loads(path.read_text(encoding="utf-8"))
        assert path.stat().st_size < 60_000 and entry["credit"]
        for fit in entry["fits"]:
            if fit["recipe"].startswith("bayes-euler"):
                assert fit["recipe"].split()[2].removesuffix(".toml") in be.model_files()


def test_the_script_makes_entries_again_with_another_seed(shared):
    script = runpy.run_path(str(SCRIPT))
    words = [str(shared / "data"), "--check", "--seed", "2", "sce_eis", "habit_household"]
    assert script["main"](words) == 0
    entries = be.evidence("literature").entries
    assert not script["agrees"]("others", entries["eis_household"], entries["eis_asset_holders"])


@pytest.mark.parametrize("page", ["README.md", "docs/evidence.md"])
def test_the_manual_prints_the_priors_that_are_exported(priors, page):
    text = (SCRIPT.parents[1] / page).read_text(encoding="utf-8")
    for name, exported in priors.parameters.items():
        (row,) = re.findall(rf"^\| `{name}`.*?\| (\S+) \((\S+) to (\S+)\)", text, re.MULTILINE)
        points = exported.fitted.prior.ppf([0.5, 0.05, 0.95])
        assert list(map(float, row)) == [float(f"{x:.1g}") if x < 10 else round(x) for x in points]
