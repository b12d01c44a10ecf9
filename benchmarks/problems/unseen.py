"""Five families that were written after the solver, and that no setting of it was chosen on.

The data is our own. Their optima are not known: `optimum` is only the objective's size.
"""

import numpy as np

import ccopt
from benchmarks.problems.spread import Case


def _case(model, lower, upper, x0, size, **stated):
    """`model` gives the objective and the inequalities of many points."""
    problem = ccopt.Problem(model, lower, upper, combined=True, vectorized=True, **stated)
    return Case(problem, size, np.array(x0, dtype=float))


def exchangers(stages=8, streams=3):
    """The areas of a train of heat exchangers that must heat a feed to 130 degrees: least cost."""
    rng = np.random.default_rng(0)
    inlets, flows = np.linspace(130, 230, streams), rng.uniform(4, 9, streams)
    transfer = rng.uniform(0.2, 0.6, (stages, streams))

    def model(X):
        areas, feed = X.reshape(-1, stages, streams), np.full(len(X), 20.0)
        hot = np.tile(inlets, (len(X), 1))
        for stream in range(streams):
            for stage in range(stages):
                units = transfer[stage, stream] * areas[:, stage, stream] / flows[stream]
                duty = units / (1 + units) * flows[stream] * (hot[:, stream] - feed)
                feed, hot[:, stream] = feed + duty / 6, hot[:, stream] - duty / flows[stream]
        return (X + 0.05 * X**2).sum(axis=1), np.c_[1 - feed / 130, 1 - hot / 70]

    n = stages * streams
    return _case(model, [0] * n, 30, [10] * n, 50)


def fir_filter(taps=25):
    """A low-pass filter: the least peak in the stop band, with 2% of ripple in the pass band."""
    passing, stopped = (
        np.cos(np.pi * np.outer(np.arange(taps), np.linspace(*band, 80)))
        for band in ((0, 0.3), (0.37, 1))
    )

    def model(X):
        return abs(X @ stopped).max(axis=1), abs(X @ passing - 1).max(axis=1)[:, None] - 0.02

    return _case(model, [-1] * taps, 1, np.eye(taps)[0], 0.01)


def controllers(loops=4):
    """PID gains of coupled loops whose valves saturate: least absolute error, 5% of overshoot."""
    rng = np.random.default_rng(0)
    coupling, lags = (
        np.eye(loops) + rng.uniform(-0.3, 0.3, (loops, loops)),
        rng.uniform(1, 4, loops),
    )

    def model(X):
        p, i, d = X.reshape(-1, 3, loops).transpose(1, 0, 2)
        inner, y, integral, total, peak = np.zeros((5, len(X), loops))
        for _ in range(120):
            slope = (inner - y) / lags
            valve = np.clip(p * (1 - y) + i * integral - d * slope, -2, 2)
            inner, y = inner + 0.15 * (valve @ coupling - inner), y + 0.15 * slope
            integral, total, peak = integral + 0.15 * (1 - y), total + abs(1 - y), np.fmax(peak, y)
        return 0.15 * total.sum(axis=1), peak - 1.05

    return _case(model, [0] * 3 * loops, 10, np.repeat([1, 0.2, 0.5], loops), 10)


def call_centre(hours=24):
    """Agents who begin an eight-hour shift at each hour: least wages, with few callers waiting."""
    hour = np.arange(hours)
    load = 60 + 340 * np.exp(-(((hour - 11) / 3.5) ** 2)) + 220 * np.exp(-(((hour - 18) / 2) ** 2))
    present = (hour - hour[:, None]) % hours < 8
    wages = present @ (1 + 0.4 * ((hour < 6) | (hour > 20)))

    def model(X):
        waiting = 1 / (1 + np.exp(1.7 * np.clip((X @ present - load) / np.sqrt(load), -30, 30)))
        return X @ wages, np.c_[waiting @ load / load.sum() - 0.05, load - X @ present]

    return _case(model, [0] * hours, 200, [80] * hours, 5000, integrality=True)


def antenna(gaps=16):
    """The gaps of a symmetric array, in wavelengths: the lowest side lobe at a given length."""
    angles = 2 * np.pi * np.linspace(0.05, 1, 300)

    def model(X):
        places = np.cumsum(X, axis=1) - X[:, :1] / 2
        pattern = np.cos(places[:, :, None] * angles).mean(axis=1)
        return abs(pattern).max(axis=1), places[:, -1:] / 12 - 1

    return _case(model, [0.3] * gaps, 1.5, [0.6] * gaps, 0.1)


CASES = {fn.__name__: fn for fn in (exchangers, fir_filter, controllers, call_centre, antenna)}
