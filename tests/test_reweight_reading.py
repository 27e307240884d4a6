"""Reading chains: made-up folders in Dynare's layout, and ArviZ traces."""

import re
import shutil

import numpy as np
import pytest
import xarray as xr
from chains import NAMES, OLD, priors_of, save_hdf5, sticky_draws, write_run
from scipy import io, stats

from bayes_euler import InputError
from bayes_euler.reweighting.reading.dynare import read_dynare
from bayes_euler.reweighting.reading.traces import read_trace

DRAWS = sticky_draws(np.random.default_rng(0), length=900, bounds=(1.5, 4))
OTHER = {"bayestopt_": priors_of(prior=(OLD[0] + 0.1, OLD[1]))}


@pytest.fixture
def run(tmp_path):
    return write_run(tmp_path / "m", DRAWS, bounds=(1.5, 4))


def dated(path, year):
    content = path.read_bytes()
    path.write_bytes(re.sub(rb"(:\d\d) \d{4}", rb"\1 %d" % year, content[:116]) + content[116:])


@pytest.mark.parametrize("save", [io.savemat, save_hdf5])
@pytest.mark.parametrize(("burn", "part"), [(700, 500), (500, 500), (0, 5000), (30, 100)])
def test_parts_blocks_and_burn_in(tmp_path, save, burn, part):
    run = write_run(tmp_path / "m", DRAWS, bounds=(1.5, 4), burn=burn, part=part, save=save)
    chain = read_dynare(run)
    assert list(chain.draws) == NAMES and chain.dropped == burn and not chain.cautions
    np.testing.assert_array_equal(np.stack(list(chain.draws.values()), axis=-1), DRAWS)
    assert list(chain.priors) == ["sig", "other"]  # e is a shock
    prior, exact = chain.priors["sig"], stats.norm(1.8, 0.5)
    np.testing.assert_allclose(prior.log_density, exact.logpdf(DRAWS[..., 1]))
    assert prior.bounds == (1.5, 4)
    assert prior.inside == pytest.approx(exact.cdf(4) - exact.cdf(1.5))


def test_the_folder_above_or_below_will_do(run):
    (run.parent / "m.mod").write_text("")
    assert read_dynare(run.parent).size == read_dynare(run / "metropolis").size == 1800
    assert read_dynare(run).model == run.parent / "m.mod"
    write_run(run.parent / "second", DRAWS)
    with pytest.raises(InputError, match="several chains"):
        read_dynare(run.parent)


def test_the_last_record_counts(run):
    first = run / "metropolis" / "m_mh_history_0.mat"
    shutil.copy(first, first.with_name("m_mh_history_10.mat"))
    io.savemat(first.with_name("m_mh_history_9.mat"), {"record": {"Nblck": 1}})
    assert read_dynare(run).shape == (2, 900)


def test_a_later_runs_prior_file_gives_way_to_the_chains_results(run):
    io.savemat(run / "prior" / "definition.mat", OTHER)
    chain = read_dynare(run)
    assert [c.code for c in chain.cautions] == ["other_definition"]
    np.testing.assert_allclose(
        chain.priors["sig"].log_density, stats.norm.logpdf(DRAWS[..., 1], 1.8, 0.5)
    )


def test_without_results_the_bounds_are_unknown_and_a_younger_prior_file_is_refused(run):
    (run / "Output" / "m_results.mat").unlink()
    assert [c.code for c in read_dynare(run).cautions] == ["no_bounds"]
    dated(run / "prior" / "definition.mat", 2999)
    with pytest.raises(InputError, match="belongs to another run"):
        read_dynare(run)


def test_a_later_search_for_the_mode_under_other_priors_is_noticed(run):
    mode = {"posterior": {"optimization": {"Variance": np.eye(3)}}}
    io.savemat(run / "Output" / "m_results.mat", OTHER | {"oo_": mode})
    dated(run / "prior" / "definition.mat", 2000)
    np.testing.assert_allclose(  # the older definition is still the chain's
        read_dynare(run).priors["sig"].log_density, stats.norm.logpdf(DRAWS[..., 1], 1.8, 0.5)
    )
    io.savemat(run / "prior" / "definition.mat", OTHER)
    dated(run / "prior" / "definition.mat", 2999)
    with pytest.raises(InputError, match="belongs to another run"):
        read_dynare(run)


def test_only_a_hessian_that_was_worked_out_again_vouches_for_later_priors(tmp_path):
    run = write_run(tmp_path / "m", DRAWS, ProposalCovariance=2 * np.eye(3))
    dated(run / "prior" / "definition.mat", 2999)
    assert "priors_saved_later" in [c.code for c in read_dynare(run).cautions]
    mode = {"posterior": {"optimization": {"Variance": 4 * np.eye(3)}}}
    results = {"bayestopt_": priors_of(), "oo_": mode}
    io.savemat(run / "Output" / "m_results.mat", results | {"options_": {"mode_compute": 4}})
    assert "priors_saved_later" not in [c.code for c in read_dynare(run).cautions]
    io.savemat(run / "Output" / "m_results.mat", results | {"options_": {"mode_compute": 0}})
    with pytest.raises(InputError, match="belongs to another run"):
        read_dynare(run)


@pytest.mark.parametrize(
    ("priors", "words"),
    [
        (priors_of(NAMES[:2], (OLD[0][:2], OLD[1][:2])), "has 2 priors, and the chain 3"),
        (priors_of(prior=(OLD[0], OLD[1] / 100)), "this prior allows"),
        (priors_of() | {"pshape": np.zeros((3, 1))}, "no prior that can be read"),
    ],
)
def test_priors_that_cannot_be_the_chains(run, priors, words):
    (run / "Output" / "m_results.mat").unlink()
    io.savemat(run / "prior" / "definition.mat", {"bayestopt_": priors})
    with pytest.raises(InputError, match=words):
        read_dynare(run)


def test_broken_folders(run, tmp_path):
    def refused(words, folder=run):
        with pytest.raises(InputError, match=words):
            read_dynare(folder)

    refused("unfinished", write_run(tmp_path / "a" / "m", DRAWS, MCMCConcludedSuccessfully=0))
    refused("another run", write_run(tmp_path / "b" / "m", DRAWS, LastParameters=np.ones((2, 3))))
    refused("too few", write_run(tmp_path / "c" / "m", DRAWS[:, :20]))
    part = run / "metropolis" / "m_mh2_blck2.mat"
    part.write_bytes(part.read_bytes()[:300])
    refused("Cannot read")
    part.unlink()
    refused("block 2 has 1,100 of 1,600 draws")
    shutil.rmtree(run / "metropolis")
    refused("holds no chain")
    (run / "Output" / "m_mode.mat").touch()
    refused("only a mode")


def trace(**log_prior):
    def group(variables):
        return xr.Dataset(
            {k: (("chain", "draw", "shock")[: x.ndim], x) for k, x in variables.items()}
        )

    groups = {"posterior": {"sig": DRAWS[..., 1], "sd": DRAWS[..., ::2]}, "log_prior": log_prior}
    return xr.DataTree.from_dict({name: group(x) for name, x in groups.items() if x})


def test_a_trace_and_its_file(tmp_path):
    density = stats.norm.logpdf(DRAWS[..., 1], 1.8, 0.5)
    trace(sig=density).to_netcdf(tmp_path / "trace.nc", engine="h5netcdf")
    for chain in (read_trace(trace(sig=density)), read_trace(tmp_path / "trace.nc")):
        assert list(chain.draws) == ["sig", "sd[0]", "sd[1]"]
        np.testing.assert_array_equal(chain.priors["sig"].log_density, density)


def test_a_log_prior_that_is_not_the_parameters_own_is_not_used(tmp_path):
    assert not read_trace(trace(sig=stats.norm.logpdf(DRAWS[..., 1], DRAWS[..., 2]))).priors
    with pytest.raises(InputError, match="compute_log_prior"):
        read_trace(trace())
    (tmp_path / "x.nc").write_text("no trace")
    with pytest.raises(InputError, match="not an ArviZ file"):
        read_trace(tmp_path / "x.nc")
