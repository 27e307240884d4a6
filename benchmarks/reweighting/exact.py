"""A model whose likelihood has a closed form, as a Dynare file and in NumPy.

    c = h c(-1) + (e - (1 - h) r) / sig

Both c and r are observed. r has an sd of 1, and that of e is estimated.
"""

import numpy as np
from scipy import io, stats

TRUTH = {"e": 0.8, "sig": 2.0, "h": 0.5}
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
    return rest + stats.norm.logpdf(c[0], -slope * r[0], np.sqrt(first)) + stats.norm.logpdf(r).sum()


def write(folder, sig, h, draws, size=10**8):
    """The file toy.mod with these priors, and its data. ``size`` is that of a file of draws."""
    folder.mkdir(parents=True, exist_ok=True)
    c, r = simulate()
    io.savemat(folder / "simulated.mat", {"c": c, "r": r}, oned_as="column")
    (folder / "toy.mod").write_text(MODEL.format(sig=sig, h=h, draws=draws, bytes=size))
