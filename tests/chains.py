"""Made-up output folders in Dynare's layout, from a posterior that is normal."""

import h5py
import numpy as np
from scipy import io

#: The likelihood of (e, sig, other) is normal, and so are their priors.
CENTRE, SDS = np.array([1.0, 2.0, 0.0]), np.array([0.1, 0.25, 1.0])
COVARIANCE = np.outer(SDS, SDS) * np.array([[1, 0, 0], [0, 1, 0.8], [0, 0.8, 1]])
NAMES, OLD = ["e", "sig", "other"], (np.array([1.0, 1.8, 0.0]), np.array([1.0, 0.5, 3.0]))


def normal_posterior(means, sds):
    precision = np.linalg.inv(COVARIANCE)
    covariance = np.linalg.inv(precision + np.diag(sds**-2.0))
    return covariance @ (precision @ CENTRE + means / sds**2), covariance


def sticky_draws(rng, chains=2, length=6000, stay=0.6, prior=OLD, bounds=(-np.inf, np.inf)):
    """Exact draws, each repeated as by rejections, with the shape (chains, length, parameters)."""
    x = rng.multivariate_normal(*normal_posterior(*prior), 6 * chains * length)
    x = x[(x[:, 1] > bounds[0]) & (x[:, 1] < bounds[1])]
    return x[np.cumsum(rng.random(chains * length) > stay)].reshape(chains, length, -1)


def priors_of(names=NAMES, prior=OLD):
    column = np.ones((len(names), 1))
    return {
        "name": np.array(names, dtype=object)[:, None],
        "pshape": 3 * column,
        "p3": -np.inf * column,
        "p4": np.inf * column,
        "p6": prior[0][:, None],
        "p7": prior[1][:, None],
    }


def save_hdf5(path, variables):
    """As MATLAB's documentation describes version 7.3."""

    def put(group, name, value):
        if isinstance(value, dict):
            inner = group.create_group(name)
            for key, each in value.items():
                put(inner, key, each)
            return inner
        if isinstance(value, str):
            data, kind = np.array([[ord(c)] for c in value], dtype="uint16"), "char"
        elif np.asarray(value).dtype == object:
            cells = group.file.require_group("#refs#")
            references = [put(cells, str(len(cells)), each).ref for each in value.ravel()]
            data, kind = np.array([references], dtype=h5py.ref_dtype), "cell"
        else:
            data, kind = np.atleast_2d(np.asarray(value, dtype=float)).T, "double"
        node = group.create_dataset(name, data=data)
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file, Created on: Mon Jan  5 10:00:00 2026 HDF5 schema 1.00 .")


def write_run(
    folder, draws, names=NAMES, prior=OLD, bounds=(-np.inf, np.inf), burn=700, part=500,
    save=io.savemat, **record,
):  # fmt: skip
    """The burn-in is far from the posterior, so that keeping any of it shows."""
    for inner in ("metropolis", "prior", "Output"):
        (folder / inner).mkdir(parents=True, exist_ok=True)
    priors, name = priors_of(names, prior), folder.name
    save(folder / "prior" / "definition.mat", {"bayestopt_": priors})
    whole = np.concatenate([np.full((len(draws), burn, len(names)), 9.0), draws], axis=1)
    starts = range(0, whole.shape[1], part)
    for chain, rows in enumerate(whole, 1):
        kernel = -0.5 * ((rows - draws.mean(axis=(0, 1))) ** 2).sum(axis=1, keepdims=True)
        for number, start in enumerate(starts, 1):
            piece = {"x2": rows[start : start + part], "logpo2": kernel[start : start + part]}
            save(folder / "metropolis" / f"{name}_mh{number}_blck{chain}.mat", piece)
    record = {
        "Nblck": len(draws),
        "MhDraws": np.array([[whole.shape[1], len(starts), whole.shape[1] - starts[-1]]]),
        "KeepedDraws": {"FirstMhFile": burn // part + 1, "FirstLine": burn % part + 1},
        "LastParameters": whole[:, -1],
        "MCMCConcludedSuccessfully": 1,
    } | record
    save(folder / "metropolis" / f"{name}_mh_history_0.mat", {"record": record})
    rows = np.tile([0, 0, -np.inf, np.inf], (len(names) - 1, 1))
    rows[0, 2:] = bounds
    results = {
        "bayestopt_": priors,
        "estim_params_": {"param_vals": rows},
        "oo_": {"posterior": {"metropolis": {"mean": draws.mean(axis=(0, 1))}}},
    }
    save(folder / "Output" / f"{name}_results.mat", results)
    return folder
