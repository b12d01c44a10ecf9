"""Seven engineering families, written the way their users first write them.

Each start is a designer's first guess. The references were computed without ccopt: "exact" is a
proven optimum, "best known" is not. Only the truss's loads and the rocket's constants were checked
against public copies of the papers that are named.
"""

from math import exp

import numpy as np
from scipy.linalg import expm, lapack
from scipy.stats import norm

import ccopt
from benchmarks.problems.designs import box
from benchmarks.problems.spread import Case

OPTIMA = {
    ("truss", 105): 21967.494,
    ("beam", 50): 63912.0,
    ("rocket", 40): -1.281043,
    ("battery", 96): 391.84904,
    ("radiotherapy", 5): 21.910471,
    ("inventory", 40): 2271.6330,
    ("kinetics", 12): 337.75102,
}


def _case(key, model, lower, upper, x0, equalities=None, integrality=None, exact=None):
    """`model` gives the objective and the inequalities of many points."""

    def values(X):
        return (*model(X), equalities(X)) if equalities else model(X)

    stated = {"integrality": integrality, "combined": True, "vectorized": True}
    return Case(ccopt.Problem(values, lower, upper, **stated), OPTIMA.get(key, np.nan), x0, exact)


def _each(model):
    """A model of one point as one of many."""
    return lambda X: tuple(map(np.array, zip(*map(model, X), strict=False)))


def _bars(nodes, bars, free):
    """Lengths, and the matrix from the displacements of the first `free` nodes to elongations."""
    i, j = np.array(bars).T
    span = nodes[j] - nodes[i]
    length = np.linalg.norm(span, axis=1)
    B = np.zeros((len(bars), *nodes.shape))
    B[range(len(bars)), j], B[range(len(bars)), i] = span / length[:, None], -span / length[:, None]
    return length, B[:, :free].reshape(len(bars), -1)


def _band_solver(dofs, blocks, loads):
    """Solves sum(s[e] * blocks[e]) u = loads, where dofs[e] places block e and -1 is a support."""
    row, column = np.broadcast_arrays(dofs[:, :, None], dofs[:, None, :])
    keep = (column >= 0) & (row >= column)
    n, width = len(loads), (row - column)[keep].max() + 1
    element, place, entry = np.nonzero(keep)[0], (column * width + row - column)[keep], blocks[keep]
    return lambda s: lapack.dpbsv(
        np.bincount(place, s[element] * entry, n * width).reshape(n, width).T, loads, lower=1
    )[1]


def truss(areas=105):
    """The 200-bar plane truss: least weight (lb) under 10 ksi in three load cases, 1200
    inequalities.

    Geometry and loads of Lee and Geem (2004). `areas` is 200, 105 (mirror symmetry) or the
    literature's 29 groups. Best known: sequential LP with analytic sensitivities, from four starts.
    ccopt and SLSQP get 0.006% below it.
    """
    rows = [np.linspace(0, 960, 9 if r % 2 else 5) for r in range(11)]
    nodes = np.array(
        [(x, -144.0 * r) for r, row in enumerate(rows) for x in row] + [(240, -1800), (720, -1800)]
    )
    first, bars, labels = np.cumsum([0] + [len(row) for row in rows]), [], []
    for r, row in enumerate(rows):
        for k in range(len(row) - 1):
            bars.append((first[r] + k, first[r] + k + 1))
            labels.append("edge" if r % 2 and k in (0, 7) else f"chord {r}")
        for a, b in np.argwhere(abs(row[:, None] - rows[r + 1]) <= 120) if r < 10 else ():
            bars.append((first[r] + a, first[r + 1] + b))
            labels.append(f"post {r}" if row[a] == rows[r + 1][b] else f"brace {r // 2}")
    bars += [(70, 75), (71, 75), (72, 75), (72, 76), (73, 76), (74, 76)]
    labels += ["strut", "leg", "strut", "strut", "leg", "strut"]
    middle = nodes[np.array(bars)].mean(1)
    keys = {29: labels, 105: abs(middle[:, 0] - 480) + 1e4 * middle[:, 1], 200: range(200)}[areas]
    link = np.unique(keys, return_inverse=True)[1]
    length, B = _bars(nodes, bars, 75)
    loads = np.zeros((75, 2, 3))
    loads[nodes[:75, 0] == 0, 0, ::2], loads[nodes[:75, 0] % 240 == 0, 1, 1:] = 1, -10
    dofs = (2 * np.array(bars)[:, :, None] + [0, 1]).reshape(200, 4)
    dofs[dofs >= 150] = -1
    cosines = np.take_along_axis(B, dofs, 1)
    solve = _band_solver(
        dofs, cosines[:, :, None] * cosines[:, None] / length[:, None, None], loads.reshape(150, 3)
    )

    def model(x):
        ratio = (B @ solve(x[link]) / length[:, None]).ravel() / 10
        return 0.283 * length @ x[link], np.concatenate([ratio - 1, -ratio - 1])

    return _case(("truss", areas), _each(model), *box(areas, 0.1, 35), np.full(areas, 15.0))


def beam(segments=50):
    """Stepped cantilever of Thanedar and Vanderplaats (1995) in stock sizes: least volume (cm3).

    The integers count widths in 0.2 cm and heights in 2 cm. Stress 14,000 N/cm2, height 20 widths,
    tip deflection 2.5 cm. Exact: a multiple-choice knapsack, solved by HiGHS.
    """
    arm = 500 * (1 - np.arange(segments + 1) / segments)
    moment, sag = 5e4 * arm[:-1], -np.diff(arm**3) * 5e4 * 4 / 2e7 / 2.5

    def model(X):
        b, h = 0.2 * X[:, :segments], 2 * X[:, segments:]
        tip = (sag / (b * h**3)).sum(1, keepdims=True)
        return 500 * (b * h).mean(1), np.hstack(
            [6 * moment / (b * h**2) / 14e3, h / (20 * b) - 1e-12, tip]
        ) - 1

    lower, upper = np.repeat([5.0, 3.0], segments), np.repeat([25.0, 40.0], segments)
    return _case(
        ("beam", segments),
        model,
        lower,
        upper,
        upper.copy(),
        integrality=np.ones(2 * segments, bool),
    )


def rocket(knots=40, max_drag=0.6, rtol=1e-6):
    """Goddard's rocket (COPS 3.0) by single shooting: the greatest climb, in percent of the Earth's
    radius, negated.

    The variables are the thrust at the knots and the flight time. Fuel and the peak drag are
    limited. An adaptive Bogacki-Shampine pair with a tolerance of 1e-6 integrates it, so the values
    have small jumps. The reference is the optimum of the accurate model: SLSQP with complex-step
    derivatives of a fine Runge-Kutta scheme.
    """

    def fly(x, rtol):
        *thrust, end = x.tolist()
        gap = end / (knots - 1)

        def slope(t, h, v, m):
            k = min(int(t / gap), knots - 2)
            push, drag = (
                thrust[k] + (thrust[k + 1] - thrust[k]) * (t / gap - k),
                310 * v * abs(v) * exp(-500 * max(h, 0)),
            )
            return v, (push - drag) / max(m, 0.2) - 1 / (1 + h) ** 2, -2 * push, drag

        t, h, v, m, peak, dt, a = 0.0, 0.0, 0.0, 1.0, 0.0, gap / 10, slope(0, 0, 0, 1)
        while t < end * (1 - 1e-12):
            dt = min(dt, gap, end - t)
            b = slope(t + dt / 2, h + dt / 2 * a[0], v + dt / 2 * a[1], m + dt / 2 * a[2])
            c = slope(
                t + 0.75 * dt, h + 0.75 * dt * b[0], v + 0.75 * dt * b[1], m + 0.75 * dt * b[2]
            )
            new = [
                y + dt * (2 * p + 3 * q + 4 * r) / 9
                for y, p, q, r in zip((h, v, m), a, b, c, strict=False)
            ]
            d = slope(t + dt, *new)
            error = max(
                [
                    abs(dt * (-5 * p + 6 * q + 8 * r - 9 * s) / 72) / (rtol * (1e-3 + abs(y)))
                    for y, p, q, r, s in zip(new, a, b, c, d, strict=False)
                ]
            )
            if error <= 1:
                t, (h, v, m), a, peak = t + dt, new, d, max(peak, d[3])
            dt *= min(10, max(0.2, 0.9 * (error + 1e-12) ** (-1 / 3)))
        return -100 * h, [1 - m / 0.6, peak / max_drag - 1]

    lower, upper, x0 = (
        np.append(np.full(knots, a), b) for a, b in ((0.0, 0.1), (3.5, 0.3), (1.3, 0.15))
    )
    return _case(("rocket", knots), _each(lambda x: fly(x, rtol)), lower, upper, x0)


def battery(steps=96, seed=0):
    """A site's bill for a day, with solar panels and a battery of 400 kWh and 150 kW. Our own data.

    One signed power for each step. The kinks are the usual ones: losses by direction, wear, a lower
    price for exports and a charge on the peak. The battery must end at least half full. Exact: the
    LP in split variables, by HiGHS.
    """
    rng, hour, dt = np.random.default_rng(seed), (np.arange(steps) + 0.5) * 24 / steps, 24 / steps

    def bump(at, width):
        return np.exp(-(((hour - at) / width) ** 2))

    net = (
        70
        + 90 * bump(8.5, 2)
        + 150 * bump(18.5, 2.2)
        - 190 * bump(13, 2.6)
        + rng.normal(0, 12, steps)
    )
    price = 0.10 + 0.08 * bump(8, 2) + 0.22 * bump(19, 2) + rng.uniform(0, 0.02, steps)

    def model(X):
        grid, charge = (
            net + X,
            0.5 + dt / 400 * np.cumsum(np.where(X > 0, 0.94 * X, X / 0.94), axis=1),
        )
        bill = dt * (np.where(grid > 0, price, 0.04) * grid + 0.015 * abs(X)).sum(
            1
        ) + 0.6 * grid.max(1)
        return bill, np.hstack([charge - 0.95, 0.1 - charge, 0.5 - charge[:, -1:]])

    return _case(("battery", steps), model, *box(steps, -150, 150), np.zeros(steps))


def radiotherapy(beams=5, beamlets=12):
    """Beamlet weights for a C-shaped target round an organ, after the TG-119 phantom: least mean
    dose (Gy) outside the target.

    Our own pencil beams in a plane. Target: D95 at least 50 Gy and at most 57.5 anywhere. Organ:
    D30 at most 20 Gy. Elsewhere at most 55. These are order statistics of the doses. Exact: a big-M
    integer program, by HiGHS.
    """
    voxels = 0.8 * (np.argwhere(np.ones((21, 21))) - 10) + [0.1, 0.15]
    voxels = voxels[np.hypot(*voxels.T) < 8]
    radius = np.hypot(*voxels.T)
    target, organ = (radius > 2) & (radius < 4.2) & (voxels[:, 1] > -1.5), radius < 1.5
    fields = []
    for angle in 2 * np.pi * np.arange(beams) / beams + 0.3:
        along, across = (
            voxels @ [np.cos(angle), np.sin(angle)],
            voxels @ [-np.sin(angle), np.cos(angle)],
        )
        edges = norm.cdf((np.linspace(-4.8, 4.8, beamlets + 1) - across[:, None]) / 0.35)
        fields.append(np.exp(-0.05 * (along + np.sqrt(64 - across**2)))[:, None] * np.diff(edges))
    dose, cold, hot = np.hstack(fields), int(0.05 * target.sum()), int(0.3 * organ.sum())

    def model(X):
        D = X @ dose.T
        inside, rest = np.sort(D[:, target]), D[:, ~target]
        return rest.mean(1), np.column_stack(
            [
                1 - inside[:, cold] / 50,
                inside[:, -1] / 57.5 - 1,
                np.sort(D[:, organ])[:, -1 - hot] / 20 - 1,
                rest.max(1) / 55 - 1,
            ]
        )

    n = beams * beamlets
    return _case(("radiotherapy", beams), model, *box(n, 0, 80), np.full(n, 80.0 / beams))


def inventory(items=40, weeks=104, seed=0):
    """Base-stock levels of a warehouse, simulated with fresh random demand at each call: least
    holding cost a week.

    Each of four families needs a fill rate of 95% (Silver, Pyke and Peterson, 1998; our own data).
    It is noisy, so a point is judged by its expectations, whose limits may be missed by 0.002. The
    reference is SLSQP on these closed-form expectations.
    """
    rng = np.random.default_rng(seed)
    mean, lead, cost = (
        rng.uniform(20, 200, items),
        rng.integers(1, 5, items),
        np.exp(rng.uniform(-2, 1, items)),
    )
    spread, family = (
        mean * rng.uniform(0.15, 0.35, items),
        np.arange(items)[:, None] % 4 == np.arange(4),
    )
    share, week, item = family / (mean @ family), np.arange(5, weeks + 5)[:, None], np.arange(items)

    def model(x):
        sold = np.cumsum(mean + spread * rng.standard_normal((weeks + 5, items)), axis=0)
        before = x + sold[week - lead - 1, item]
        opening, closing = before - sold[4:-1], before - sold[5:]
        return cost @ np.maximum(closing, 0).mean(0), (
            np.minimum(opening, 0) - np.minimum(closing, 0)
        ).mean(0) @ share - 0.05

    def exact(X):
        def short(periods):
            z = (X - periods * mean) / (spread * np.sqrt(periods))
            return spread * np.sqrt(periods) * (norm.pdf(z) - z * norm.sf(z))

        holds = ((short(lead + 1) - short(lead)) @ share <= 0.052).all(axis=1)
        return np.where(holds, (X - (lead + 1) * mean + short(lead + 1)) @ cost, np.inf)

    def level(z):
        return (lead + 1) * mean + z * spread * np.sqrt(lead + 1)

    return _case(("inventory", items), _each(model), level(-1), level(4), level(2), exact=exact)


def kinetics(species=12, seed=0):
    """Rate constants of a reversible first-order network, fitted to three experiments: chi-square.
    Our own data.

    Rates lie in [0.001, 100], and obey Wegscheider's condition round each loop (equalities). No
    species lives shorter than 0.02 (inequalities). Best known: Gauss-Newton in logarithms with the
    equalities eliminated, from the truth and other starts.
    """
    rng = np.random.default_rng(seed)
    a, b = np.array([(k, k + step) for step in (1, 2) for k in range(species - step)]).T
    source, sink, m = np.r_[a, b], np.r_[b, a], len(a)
    energy, barrier = rng.normal(0, 0.7, species), rng.uniform(-3, 2, m)
    truth, leaving = (
        np.exp(np.tile(barrier, 2) + (energy[source] - energy[sink]) / 2),
        np.eye(species)[source],
    )

    def curves(X):
        rates = np.zeros((len(X), species, species))
        rates[:, source, sink], rates[:, range(species), range(species)] = X, -X @ leaving
        steps = [expm(0.05 * rates)]
        for _ in range(9):
            steps.append(steps[-1] @ steps[-1])
        return np.stack(steps, 1)[:, :, [0, species // 2, -1]].reshape(len(X), -1)

    clean = curves(truth[None])[0]
    error = 0.002 + 0.03 * clean
    data = clean + error * rng.standard_normal(len(clean))

    def residuals(X):
        return (curves(X) - data) / error

    def loops(X):
        drop = np.log(X[:, :m] / X[:, m:])
        return drop[:, : species - 2] + drop[:, 1 : species - 1] - drop[:, species - 1 :]

    return _case(
        ("kinetics", species),
        lambda X: ((residuals(X) ** 2).sum(1), X @ leaving / 50 - 1),
        *box(2 * m, 1e-3, 100),
        np.ones(2 * m),
        equalities=loops,
    )


CASES = {
    fn.__name__: fn for fn in (truss, beam, rocket, battery, radiotherapy, inventory, kinetics)
}
