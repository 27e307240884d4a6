"""A model whose likelihood has a closed form, as a Dynare file and in NumPy.

    c = h c(-1) + (e - (1 - h) r) / sig

Both c and r are observed. r has an sd of 1, and that of e is estimated.
"""

import subprocess

import numpy as np
from scipy import io, optimize, stats

from bayes_euler.export.dynare.solving_session import dynare_folder
from bayes_euler.reweighting.density import Density

TRUTH = {"e": 0.8, "sig": 2.0, "h": 0.5}
EDGES = {
    "e": np.geomspace(0.02, 30, 180),
    "sig": np.geomspace(0.03, 80, 200),
    "h": np.linspace(-0.1, 0.999, 140),
}
MODEL = """var c r; varexo e u; parameters sig h;
sig = 2; h = 0.5;
model(linear);
c = h * c(-1) + (e - (1 - h) * r) / sig;
r = u;
end;
shocks; var e; stderr 0.8; var u; stderr 1; end;
estimated_params;
stderr e, 0.8, inv_gamma_pdf, 0.8, 0.5;
sig, 2, {sig};
h, 0.5, {h};
end;
varobs c r;
options_.MaxNumberOfBytes = {bytes};
estimation(datafile = 'simulated.mat', mode_compute = 4, mh_replic = {draws}, mh_nblocks = 2,
           mh_jscale = 1.2, mh_drop = 0.1, plot_priors = 0, nodiagnostic, nograph);
"""


def simulate(periods=60, seed=0):
    rng = np.random.default_rng(seed)
    r, e = rng.normal(size=(2, periods + 50)) * [[1], [TRUTH["e"]]]
    c = np.zeros(len(r))
    for t in range(1, len(c)):
        c[t] = TRUTH["h"] * c[t - 1] + (e[t] - (1 - TRUTH["h"]) * r[t]) / TRUTH["sig"]
    return c[50:], r[50:]


def log_likelihood(e, sig, h, c, r):
    """The first period comes from the stationary distribution, as in Dynare's filter."""
    first = (e**2 + h**2 * (e**2 + (1 - h) ** 2) / (1 - h**2)) / sig**2
    slope, columns = (1 - h) / sig, np.array([c[1:], c[:-1], r[1:]])
    (cc, cl, cr), (_, ll, lr), (_, _, rr) = columns @ columns.T
    squares = cc - 2 * h * cl + 2 * slope * cr + h**2 * ll - 2 * h * slope * lr + slope**2 * rr
    rest = -0.5 * squares * (sig / e) ** 2 - (len(c) - 1) * np.log(np.sqrt(2 * np.pi) * e / sig)
    start = (c[0] + slope * r[0]) ** 2 / first + np.log(first)
    return rest - 0.5 * (start + r @ r + (len(r) + 1) * np.log(2 * np.pi))


def write(folder, sig, h, draws, size=10**8):
    """The file toy.mod with these priors, and its data. ``size`` is that of a file of draws."""
    folder.mkdir(parents=True, exist_ok=True)
    c, r = simulate()
    io.savemat(folder / "simulated.mat", {"c": c, "r": r}, oned_as="column")
    (folder / "toy.mod").write_text(MODEL.format(sig=sig, h=h, draws=draws, bytes=size))


def run_dynare(model):
    """Unless its results are there already."""
    if not (model.with_suffix("") / "Output" / f"{model.stem}_results.mat").exists():
        call = f"addpath('{dynare_folder()}'); dynare {model.stem} console"
        command = ["octave-cli", "--quiet", "--eval", call]
        subprocess.run(command, cwd=model.parent, check=True, capture_output=True)


def with_moments(make, mean, sd, start):
    """The distribution ``make(a, b)`` that has this mean and sd."""

    def gaps(logs):
        found = make(*np.exp(logs))
        return [found.mean() - mean, found.std() - sd]

    return make(*np.exp(optimize.fsolve(gaps, np.log(start))))


def inverse_gamma1(shape, scale):
    return stats.gengamma(shape, -2, scale=scale)


SHOCK = with_moments(inverse_gamma1, 0.8, 0.5, (1.6, 0.8))


class Grid:
    """The posterior under any priors of sig and h, by summing over cells."""

    def __init__(self, periods=60):
        self.points = {k: (x[1:] + x[:-1]) / 2 for k, x in EDGES.items()}
        logs = log_likelihood(*np.ix_(*self.points.values()), *simulate(periods))
        self.top, e = logs.max(), self.points["e"]
        cells = np.exp(logs - self.top)
        #: For each sig and h, the sums over e of its powers 0, 1 and 2.
        self.sums = np.tensordot(np.diff(SHOCK.cdf(EDGES["e"])) * e ** np.c_[0:3], cells, 1)

    def posterior(self, sig, h, bounds=None):
        """The log marginal likelihood under proper priors, and each parameter's mean and sd."""
        masses = []
        for name, prior in {"sig": sig, "h": h}.items():
            ends = (bounds or {}).get(name, (-np.inf, np.inf))
            masses.append(np.diff(prior.cdf(np.clip(EDGES[name], *ends))) / np.ptp(prior.cdf(ends)))
        cells = self.sums * np.outer(*masses)
        powers = {
            "e": cells.sum(axis=(1, 2)),
            "sig": self.points["sig"] ** np.c_[0:3] @ cells[0].sum(axis=1),
            "h": self.points["h"] ** np.c_[0:3] @ cells[0].sum(axis=0),
        }
        moments = {k: (b / a, np.sqrt(c / a - (b / a) ** 2)) for k, (a, b, c) in powers.items()}
        return self.top + np.log(cells[0].sum()), moments


def evidence(sig, h, rng, draws=4000):
    """The density that the product would make of simulated draws from these priors."""
    given = {
        name: prior.rvs(size=draws, random_state=rng) for name, prior in (("sig", sig), ("h", h))
    }
    return Density(given, {"sig": (0, np.inf), "h": (0, 1)}, [["sig"], ["h"]])
