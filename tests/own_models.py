"""Small Dynare models, written for the tests of the reader. Each role is known by construction."""

VALUES = {
    "sig": 2, "ies": 0.5, "hab": 0.6, "nu": 1.5, "fri": 0.7, "bet": 0.99, "rate": 0.3, "alp": 0.33,
    "dep": 0.025, "chi": 5, "rho": 0.9, "kap": 0.1, "tay": 1.5, "lam": 0.3, "wt": 0.35, "ra": 40,
    "gro": 1.004, "adj": 4, "opn": 0.4, "mny": 3, "bet2": 0.97, "sig2": 3,
}  # fmt: skip
VARIABLES = "c n w r p y k z mu m v s q x cr ca cb mb"

FIRM = [
    "y = exp(z) * k(-1)^alp * n^(1-alp)",
    "w = (1-alp) * y / n",
    "k = (1-dep) * k(-1) + y - c",
    "z = rho * z(-1) + e",
]
PRICES = ["p = bet * p(+1) + kap * (w - z)", "y = z + n", "r = tay * p", "z = rho * z(-1) + e"]
RETURN = "(alp * y(+1) / k + 1 - dep)"
PLAIN = {"sig": "curvature", "nu": "labour_curvature", "bet": "discount"}
HABIT = {**PLAIN, "hab": "habit"}
KERNEL = ["1 = mu(+1) / mu * bet * " + RETURN, *FIRM]

#: By name: the equations, the form of utility, and each preference parameter's formula.
MODELS = {
    "levels": (
        [f"c^(-sig) = bet * c(+1)^(-sig) * {RETURN}", "chi * n^nu = w * c^(-sig)", *FIRM],
        "separable",
        PLAIN,
    ),
    "inverses": (
        [f"c(+1) / c = (bet * {RETURN})^ies", "n = (w * c^(-1/ies) / chi)^fri", *FIRM],
        "separable",
        {"ies": "eis", "fri": "frisch", "bet": "discount"},
    ),
    "logs with a kernel": (
        [
            "exp(mu) = (exp(c) - hab*exp(c(-1)))^(-sig) - bet*hab*(exp(c(+1)) - hab*exp(c))^(-sig)",
            "exp(m) = bet * exp(mu) / exp(mu(-1))",
            "exp(m(+1)) * exp(r) = 1",
            "chi * exp(n)^(1+nu) = exp(mu) * (1-alp) * exp(y)",
            "exp(y) = exp(z) * exp(n)^(1-alp)",
            "exp(y) = exp(c) + exp(x)",
            "z = rho * z(-1) + e",
        ],
        "separable",
        HABIT,
    ),
    "rate": (
        ["#b = 1 / (1 + rate/100)", f"1/c = b / c(+1) * {RETURN}", "chi * n^nu * c = w", *FIRM],
        "log",
        {"nu": "labour_curvature", "rate": "100 * (1 / discount - 1)"},
    ),
    "kpr": (
        [
            "mu = (c - hab*c(-1))^(-sig) * exp((sig-1) * chi * n^(1+nu) / (1+nu))",
            "w = chi * n^nu * (c - hab*c(-1))",
            *KERNEL,
        ],
        "kpr",
        HABIT,
    ),
    "ghh": (
        ["mu = (c - n^(1+nu) / (1+nu) / chi)^(-sig)", "w = n^nu / chi", *KERNEL],
        "ghh",
        PLAIN,
    ),
    "ratio": (
        ["mu = (c / c(-1)^hab)^(1-sig) / c", "chi * n^nu = w * mu", *KERNEL],
        "ratio",
        HABIT,
    ),
    "cobb-douglas": (
        ["mu = (c^wt * (1-n)^(1-wt))^(1-sig) / c", "w = (1-wt) / wt * c / (1-n)", *KERNEL],
        "cobb-douglas",
        {"sig": "curvature", "bet": "discount"},
    ),
    "leisure": (["mu = c^(-sig)", "chi * (1-n)^(-nu) = w * mu", *KERNEL], "leisure", PLAIN),
    "epstein-zin": (
        [
            "v = ((1-bet) * c^(1-1/ies) + bet * s^((1-1/ies) / (1-ra)))^(1 / (1-1/ies))",
            "s = v(+1)^(1-ra)",
            "1 = bet * (c(+1)/c)^(-1/ies) * (v(+1) / s^(1/(1-ra)))^(1/ies - ra) * r",
            "r = alp * y(+1) / k + 1 - dep",
            *FIRM,
        ],
        "epstein-zin",
        {"ies": "eis", "bet": "discount"},
    ),
    "linear": (
        ["c = c(+1) - 1/sig * (r - p(+1))", "w = sig * c + nu * n", "y = c", *PRICES],
        "separable",
        PLAIN,
    ),
    "linear inverses": (
        ["c = c(+1) - ies * (r - p(+1))", "n = fri * (w - c / ies)", "y = c", *PRICES],
        "separable",
        {"ies": "eis", "fri": "frisch", "bet": "discount"},
    ),
    "three equations": (
        [
            "#slope = kap * (sig + (nu + alp) / (1 - alp))",
            "x = x(+1) - (r - p(+1)) / sig",
            "p = bet * p(+1) + slope * x",
            "r = tay * p + e",
        ],
        "separable",
        PLAIN,
    ),
    "growth, investment and money": (
        [
            "mu = -sig / (1 - hab/gro) * (c - hab/gro * c(-1))",
            "mu = mu(+1) + r - p(+1)",
            "w = nu * n - mu",
            "mny * m = -mu - r",
            "x = x(-1) / (1+bet) + bet / (1+bet) * x(+1) + q / adj / (1+bet)",
            "q = bet * (1-dep) * q(+1) - (r - p(+1))",
            "y = (1-wt) * c + wt * x",
            *PRICES,
        ],
        "separable",
        HABIT,
    ),
    "two agents": (
        [
            "c = c(+1) - 1/sig * (r - p(+1))",
            "cr = w + n",
            "ca = lam * cr + (1-lam) * c",
            "w = sig * c + nu * n",
            "y = ca",
            *PRICES,
        ],
        "separable",
        {**PLAIN, "lam": "rule_of_thumb"},
    ),
    "open economy": (
        [
            "c = c(+1) - 1/sig * (r - p(+1) - opn * (s(+1) - s))",
            "q = p + opn * (s - s(-1))",
            "w = sig * c + nu * n + opn * s",
            "y = c + opn * s",
            *PRICES,
        ],
        "separable",
        PLAIN,
    ),
}


def model_text(equations: list[str], more: str = "", **labels: str) -> str:
    declared = [f"{n} (long_name='{labels[n]}')" if n in labels else n for n in VALUES]
    return "\n".join(
        [
            f"var {VARIABLES};",
            "varexo e;",
            f"parameters {' '.join(declared)};",
            " ".join(f"{name} = {value};" for name, value in VALUES.items()),
            "model;",
            *(f"{equation};" for equation in equations),
            "end;",
            more,
        ]
    )
