"""What holds for every run, over awkward problems and options that Hypothesis draws together."""

import itertools
import math
import tempfile
import warnings
import zlib
from dataclasses import dataclass, field

import numpy as np
import pytest
from doubles import adds_up
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint

import ccopt
from ccopt._plugins.registry import NAMES

CHOICES = [-3.0, 0.25, 0.5, 7.0]


@dataclass
class Model:
    """A problem that logs every point with its rank, worked out apart from ccopt.

    Attributes:
        kinds: One letter a variable: real, fixed, integer, or from a list of choices.
        hole: What the functions do in half of the box.
        noise: Its size. A draw depends on the point, and on how often that was given before.
    """

    seed: int
    kinds: str
    badly_scaled: bool
    shape: str
    hole: str
    n_ineq: int
    n_eq: int
    infeasible: bool
    dtype: type
    vectorized: bool
    terms: bool
    derivatives: bool
    kept: str
    noise: float
    calls: list = field(default_factory=list, repr=False)

    def __post_init__(self):
        rng, kinds = np.random.default_rng(self.seed), np.array(list(self.kinds))
        dim, self.real, self.integer = len(kinds), kinds == "r", kinds == "i"
        width = 10.0 ** rng.uniform(-6, 6, dim) if self.badly_scaled else np.ones(dim)
        lower = width * rng.choice([-0.5, 0.0, 3.0], dim)
        self.listed = kinds == "c"
        self.lower = np.select([self.integer, self.listed], [-2, CHOICES[0]], lower)
        self.width = np.select([self.integer, self.listed], [4, np.ptp(CHOICES)], width)
        self.upper = self.lower + self.width * (kinds != "f")
        self.centre = rng.uniform(-0.2, 1.2, dim)
        self.ineq, self.eq = rng.normal(size=(self.n_ineq, dim)), rng.normal(size=(self.n_eq, dim))
        self.kept = self.kept if self.real.any() else ""
        self.derivatives &= self.shape == "bowl" and not self.terms and self.dtype is np.float64

    def kept_excess(self, x):
        """Of the `keep_feasible` constraint, which reads the real variables."""
        u = ((x - self.lower) / self.width)[self.real]
        return (u.mean() if self.kept == "linear" else ((u - 0.3) ** 2).mean() + 0.5) - 0.6

    def one(self, x):
        n_before = sum(np.array_equal(x, call[0]) for call in self.calls) if self.noise else 0
        self.calls.append(call := [x.copy(), (True, math.inf, math.inf)])
        u = (x - self.lower) / self.width
        z = u - self.centre
        chain = z**2 + (np.roll(z, 1) - z**2) ** 2
        parts = {"bowl": z**2, "chain": chain, "steps": np.floor(5 * abs(z))}.get(self.shape, 0 * z)
        if self.noise:
            rng = np.random.default_rng([zlib.crc32(x + 0.0), n_before])
            parts = parts + self.noise * rng.normal(size=len(z))
        g, h = self.ineq @ (u - 0.4) + 100 * self.infeasible, self.eq @ (u - 0.4)
        if self.hole and u[0] > 0.5:
            if self.hole == "raise":
                raise RuntimeError("no convergence")
            if self.hole == "nan constraint":
                g[:1] = np.nan
            else:
                parts[0] = float(self.hole)
        returned = self.dtype(parts if self.terms else parts.sum())
        if not (np.isnan(f := np.sum(returned, dtype=float)) or np.isnan(g).any()):
            call[1] = False, np.maximum(g, 0).sum() + np.maximum(abs(h) - 1e-4, 0).sum(), f
        x[:] = np.nan  # The functions may write into what they get.
        return returned, g, h

    def many(self, points):
        return tuple(map(np.array, zip(*map(self.one, points), strict=True)))

    def gradient(self, x):
        return 2 * ((x - self.lower) / self.width - self.centre) / self.width

    def problem(self):
        """With an empty log."""
        self.calls = []
        row = self.real / self.width / max(self.real.sum(), 1)
        kept = {
            "linear": LinearConstraint(row, -np.inf, 0.6 + row @ self.lower, keep_feasible=True),
            "curved": NonlinearConstraint(self.kept_excess, -np.inf, 0, keep_feasible=True),
        }
        return ccopt.Problem(
            self.many if self.vectorized else self.one,
            self.lower,
            self.upper,
            vectorized=self.vectorized,
            combined=True,
            terms=self.terms,
            integrality=self.integer,
            choices={int(i): CHOICES for i in np.flatnonzero(self.listed)} or None,
            jac=self.gradient if self.derivatives else None,
            constraints=[kept[self.kept]] if self.kept else (),
        )


MODELS = st.builds(
    Model,
    seed=st.integers(0, 999),
    kinds=st.sampled_from(["r", "rr", "f", "iii", "cc", "rrrf", "rrrrrrr", "ricfrir", "r" * 25]),
    badly_scaled=st.booleans(),
    shape=st.sampled_from(["bowl", "chain", "steps", "constant"]),
    hole=st.sampled_from(["", "", "", "nan", "nan constraint", "inf", "-inf", "raise"]),
    n_ineq=st.sampled_from([0, 1, 4]),
    n_eq=st.sampled_from([0, 0, 2]),
    infeasible=st.sampled_from([False, False, True]),
    dtype=st.sampled_from([np.float64, np.float64, np.float32]),
    vectorized=st.booleans(),
    terms=st.booleans(),
    derivatives=st.booleans(),
    kept=st.sampled_from(["", "", "linear", "curved"]),
    noise=st.sampled_from([0.0, 0.0, 0.0, 0.01]),
)
OPTIONS = st.fixed_dictionaries(
    {
        "decomposer": st.just("auto") | st.sampled_from(list(NAMES["decomposer"])),
        "optimizer": st.just("auto") | st.sampled_from(list(NAMES["optimizer"])),
        "constraints": st.sampled_from(list(NAMES["constraints"])),
        "max_evals": st.sampled_from([250, 90, 600, 41, 13, 3, 2, 1]),
        "decomposition_share": st.sampled_from([0.5, 0.5, 0.0, 1.0]),
        "batch_width": st.sampled_from([1, 1, 5, 16]),
        "seed": st.integers(0, 999),
    }
)


def check_points(model, result, max_evals):
    points = np.array([x for x, _ in model.calls])
    assert len(points) == result.n_evals <= max_evals and adds_up(result)
    assert result.n_failed == sum(rank[0] for _, rank in model.calls)
    assert ((points >= model.lower) & (points <= model.upper)).all()
    assert not (points[:, model.integer] % 1).any()
    assert np.isin(points[:, model.listed], CHOICES).all()
    assert not model.kept or max(map(model.kept_excess, points)) <= 1e-12
    assert sorted(itertools.chain(*result.decomposition.groups)) == list(range(points.shape[1]))


def check_best(model, result):
    """Without noise, the result is the best point that the functions were given."""
    failed, violation, fun = min(rank for _, rank in model.calls)
    own = next(rank for x, rank in model.calls if np.array_equal(x, result.x))
    assert own == pytest.approx((failed, violation, fun))
    assert result.violation == pytest.approx(violation) and result.feasible == (violation == 0)
    assert math.isnan(result.fun) if failed else result.fun == pytest.approx(own[2])


@settings(
    max_examples=50,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
@given(
    MODELS,
    OPTIONS,
    st.booleans(),
    st.sampled_from([1, 1, 3]),
    st.sampled_from([None, 0.1, 0.5, 0.9]),
)
def test_invariants_hold(model, options, has_start, n_jobs, stop):
    if options["decomposer"] in ("gga", "dviic", "gga_guided"):
        options["decomposer"] = {"name": options["decomposer"], "pop_size": 6, "generations": 4}
    options["on_error"] = "skip" if model.hole == "raise" else "raise"
    options["x0"] = model.lower + 0.3 * model.width * model.real if has_start else None

    def solve(**more):
        with warnings.catch_warnings(action="error"):
            if model.noise:
                warnings.filterwarnings("ignore", "the function is noisy|the derivatives of")
            warnings.filterwarnings("ignore", "eq_tol is too large")
            return ccopt.minimize(model.problem(), **options, **more)

    result = solve()
    check_points(model, result, options["max_evals"])
    if not model.noise:
        check_best(model, result)
    if n_jobs > 1:
        threaded = solve(n_jobs=n_jobs, prefer="threads")
        check_points(model, threaded, options["max_evals"])
        assert model.noise or threaded.to_dict() == result.to_dict()
    if stop is not None:
        with tempfile.TemporaryDirectory() as folder:
            path = f"{folder}/run"
            solve(checkpoint=path, callback=lambda state: state.n_evals >= stop * result.n_evals)
            resumed = solve(checkpoint=path)
            if model.noise:  # The new draws differ from the first run's, but their replay may not.
                result = solve(checkpoint=path)
        assert resumed.n_evals <= options["max_evals"] and adds_up(resumed)
        assert np.array_equal(resumed.x, result.x) and resumed.history == result.history
