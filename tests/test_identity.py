"""Runs on the same households are recognised, and runs on others are not."""

import numpy as np
import pandas as pd
import pytest
from helpers import quick
from hypothesis import given
from hypothesis import strategies as st

import bayes_euler as be
from bayes_euler.data.identity import identity_of


def survey(seed, count=2000, waves=4):
    """Ids, ages, prices and heaped hours are alike in every survey, and spending is in dollars."""
    rng = np.random.default_rng(seed)
    frame = pd.MultiIndex.from_product([range(count), range(waves)], names=["unit", "wave"])
    frame = frame.to_frame(index=False)
    return frame.assign(
        row=np.arange(len(frame)),
        age=20 + frame["unit"] % 60 + frame["wave"],
        price=1.02 ** frame["wave"],
        hours=rng.choice(
            [2080, 2000, *range(500, 3000, 10)], len(frame), p=[0.3, 0.2, *[0.002] * 250]
        ),
        spending=rng.lognormal(8, 0.5, len(frame)).round(),
    )


def overlap(*frames):
    one, other = (
        identity_of(be.Panel(x, "unit", "wave", "year", time_format="wave")) for x in frames
    )
    return one.overlaps(other)


@given(st.integers(0, 10**6), st.sampled_from([60, 500, 2000]))
def test_other_households_are_not_taken_for_the_same(seed, count):
    frame = survey(seed, count)
    assert not overlap(frame, survey(seed + 1, count))
    assert not overlap(frame[frame["unit"] % 2 == 0], frame[frame["unit"] % 2 == 1])


@given(st.integers(0, 10**6), st.integers(0, 1600))
def test_samples_that_share_a_fifth_are_recognised(seed, start):
    frame = survey(seed, 3600)
    assert overlap(frame.query("unit < 2000"), frame.query(f"{start} <= unit < {start + 2000}"))


def test_so_are_other_waves_columns_types_and_numberings():
    frame = survey(0)
    assert overlap(frame.query("wave < 3"), frame.query("wave > 0"))
    assert overlap(
        frame, frame[["unit", "wave", "spending"]].astype({"unit": str, "spending": "f4"})
    )
    exact = be.simulate_euler(500, 5, seed=0)
    assert overlap(exact, exact.assign(unit=exact["unit"] + 10**6).iloc[50:])


def test_two_likelihoods_on_nearly_one_sample_are_not_two_studies(tmp_path):
    frame = be.simulate_euler(1200, 8, noise_sd=0.02, seed=0)

    def fit(rows, **options):
        panel = be.Panel(rows, "unit", "wave", "year", time_format="wave")
        roles = {"consumption": "consumption", "returns": "returns", "returns_known": True}
        return quick(be.Euler(panel, **roles, **options), draws=1500)

    latent, others = fit(frame), fit(be.simulate_euler(1200, 8, noise_sd=0.02, seed=1))
    fewer = fit(
        frame[frame["unit"] != 7], likelihood="moments", instruments=["returns"], noise="none"
    )
    saved = fewer.save(tmp_path, report=False)
    with pytest.warns(be.PriorWarning) as caught:
        be.dsge_priors([latent, saved])
        shared = len([w for w in caught if "share their data" in str(w.message)])
        be.dsge_priors([latent, others])
    assert shared == len([w for w in caught if "share their data" in str(w.message)]) == 1
    with pytest.warns(be.PriorWarning):
        first, second, twice, apart = (
            be.dsge_priors(runs, model_error=0, force=True).parameters["curvature"].draws.std()
            for runs in ([latent], [saved], [latent, saved], [latent, others])
        )
    assert twice > 0.95 * min(first, second) and apart < 0.8 * first
    content = (saved / "posterior.nc").read_bytes()
    values = frame["consumption"].to_numpy()[:200]
    assert [x for x in values if x.tobytes() in content or f"{x:.7g}".encode() in content] == []
