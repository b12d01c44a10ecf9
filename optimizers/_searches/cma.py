"""CMA-ES with active updates, in the form that adapts a factor of the covariance directly.

The rates and weights are those of Hansen's tutorial (2016), whose equation numbers the comments
give. The factor is updated as in Beyer and Sendhoff's MA-ES (2017), so there is no
eigendecomposition and no limit on the condition.
"""

import numpy as np

from ccopt._problem.arrays import Floats
from ccopt.coevolution import Search

from .folding import Folding

# Past this, a full matrix costs more time than most functions and needs millions of evaluations
# to learn. Only the diagonal is adapted then (Ros and Hansen, 2008).
LARGEST_FULL = 300
_MAX_STRIDE = 1.4  # relative length of the evolution path above which the step size is too small
_LEAST_REACH = 1e-15  # the step, as a share of the ranges, at which a run has converged
FLAT = 1e-15  # a relative spread of scores that is round-off


def usual_size(n: int) -> int:
    """The default population for `n` variables (48)."""
    return int(4 + 3 * np.log(n))


class CMA(Search):
    """One run. With `rival`, it gives up once it is settling above the context's score.

    Args:
        sigma: The step size, as a share of the ranges.
        shape: Rows that span the samples, or their lengths; by default the ranges.
        endless: Whether it goes on when it seems stuck, as it always does under noise.
    """

    def __init__(
        self,
        box: Folding,
        mean: Floats,
        sigma: float,
        size: int,
        rng: np.random.Generator,
        shape: Floats | None = None,
        rival: bool = False,
        endless: bool = False,
    ) -> None:
        n = len(mean)
        self._box, self._mean, self._size, self._rng = box, box.unfold(mean), size, rng
        self._sigma = self._first_sigma = sigma
        self._rival, self._endless, self._full = rival, endless, n <= LARGEST_FULL
        if shape is None:
            shape = np.diag(box.width) if self._full else box.width
        self.shape = shape.copy()
        self.shape /= self._extent()
        raw = np.log((size + 1) / 2) - np.log(np.arange(1, size + 1))  # (49)
        good, bad = raw[: size // 2], raw[size // 2 :]
        self._parents = good / good.sum()
        self._mass = mass = 1 / (self._parents @ self._parents)
        self._c_sigma = (mass + 2) / (n + mass + 5)  # (55)
        self._damping = 1 + 2 * max(0, np.sqrt((mass - 1) / (n + 1)) - 1) + self._c_sigma
        self._c_path = (4 + mass / n) / (n + 4 + 2 * mass / n)  # (56)
        faster = 1 if self._full else (n + 2) / 3
        c_one = faster * 2 / ((n + 1.3) ** 2 + mass)  # (57)
        c_mu = min(1 - c_one, faster * 2 * (mass - 1.75 + 1 / mass) / ((n + 2) ** 2 + mass))  # (58)
        against = min(  # (50) to (52)
            1 + c_one / c_mu,
            1 + 2 * bad.sum() ** 2 / (bad @ bad) / (mass + 2),
            (1 - c_one - c_mu) / (n * c_mu) * faster,
        )
        self._rates = np.r_[c_mu * self._parents, -c_mu * against * bad / bad.sum(), c_one] / 2
        self._path, self._sigma_path = np.zeros(n), np.zeros(n)
        self._to_beat, self._shortfall = np.inf, np.inf
        self._expected_gain, self._idle, self._finished = 0.0, 0, False

    def resume(self, part: Floats, score: float) -> None:
        self._to_beat = score

    @property
    def stake(self) -> float:
        """The expected gain; unknown after a `rival` run has finished, since a new one follows."""
        return np.inf if self._finished and self._rival else self._expected_gain

    @property
    def centre(self) -> Floats:
        """The mean of its samples, in the box."""
        return self._box.fold(self._mean[None])[0]

    def widen(self, factor: float) -> None:
        """Multiply the step size."""
        self._sigma *= factor

    def ask(self) -> Floats:
        if self._finished and not self._endless:
            return np.empty((0, len(self._mean)))
        self._z = self._rng.standard_normal((self._size, len(self._mean)))
        self._steps = self._shaped(self._z)
        return self._box.fold(self._mean + self._sigma * self._steps)

    def tell(self, scores: Floats) -> None:
        n, mu, c_sigma, c_path = len(self._mean), len(self._parents), self._c_sigma, self._c_path
        order = scores.argsort(kind="stable")
        z, steps = self._z[order], self._steps[order]
        self._mean = self._mean + self._sigma * (self._parents @ steps[:mu])  # (42)
        drift = np.sqrt(self._mass) * (self._parents @ z[:mu])
        self._sigma_path += np.sqrt(c_sigma * (2 - c_sigma)) * drift - c_sigma * self._sigma_path
        stride = np.sqrt(self._sigma_path @ self._sigma_path / n) / (1 - 1 / (4 * n))
        self._path *= 1 - c_path
        if stride < _MAX_STRIDE + 2 / (n + 1):
            self._path += np.sqrt(c_path * (2 - c_path)) * drift  # (45)
        rates = self._rates.copy()
        rates[mu:-1] *= n / (z[mu:] ** 2).sum(axis=1)  # (46)
        z, kept = np.vstack([z, self._path]), 1 - self._rates.sum()
        if self._full:  # the square root of (47), to first order
            change = z.T @ (np.vstack([steps, self._path @ self.shape]) * rates[:, None])
            self.shape *= kept
            self.shape += change
        else:
            self.shape *= kept + rates @ z**2
        self._sigma *= np.exp(min(1.0, c_sigma / self._damping * (stride - 1)))  # (44)
        self._judge(scores[order[0]], scores[order[mu]], float(self._box.reach(steps[0])))

    def _shaped(self, z: Floats) -> Floats:
        return z @ self.shape if self._full else z * self.shape

    def _extent(self) -> float:
        """The largest standard deviation of a variable, as a share of its range."""
        relative = self.shape / self._box.width
        return float(np.sqrt((relative**2).sum(axis=0).max()) if self._full else relative.max())

    def _judge(self, best: float, median: float, step: float) -> None:
        """Update the expected gain, and finish if the run is stuck or cannot beat the context."""
        n, spread, behind = len(self._mean), median - best, best - self._to_beat
        self._idle = 0 if behind < self._shortfall else self._idle + 1
        self._shortfall = max(min(behind, self._shortfall), 0.0)
        self._to_beat = min(best, self._to_beat)
        self._expected_gain, reach = spread + abs(behind), self._sigma * step
        flat = spread <= FLAT * abs(best) and self._idle > 3
        stuck = self._idle > (15 if self._rival else 120) + 30 * n / self._size
        # Converging on a bowl brings about n times the spread of a generation.
        settled = self._rival and 30 * n * spread < behind and reach < 0.3 * self._first_sigma
        self._finished = bool(flat or stuck or settled or not _LEAST_REACH < reach < 1e3)
