"""Under random noise: regression on wide random samples, with a step after each batch."""

import numpy as np

from ccopt._numerics.interpolation.interpolant import Kernel
from ccopt._problem.arrays import Floats
from ccopt._runtime.evaluation.points import evaluate

from .descent import InterpolatingDescent

STRONG_NOISE = 5e-3  # relative noise above which single values cannot tell a gain from luck
_SHAPES, _NOISES = ((3, 30), (3, 3e3), (300, 300)), (1, 0.1, 0.01, 0.001)
_SPREAD = 0.07  # the radius of the samples and the steps, as a share of the ranges
_AVERAGED = 0.4  # the last share of the iterates, whose mean is the answer (Polyak)
_MARGIN = 0.75  # margin on a noisy constraint, in deviations, so that repeats find it met
_REPEATS = 0.1, 100  # final repeats that locate the constraints: share of the budget, and limit


class AveragingDescent(InterpolatingDescent):
    """No single value can judge a step, so each is taken, and the radius stays."""

    @np.errstate(all="ignore")
    def average(self, n_evals: int) -> Floats:
        """Spend about `n_evals` evaluations, and give the averaged iterate."""
        sample, evaluator, n = self._sample, self._space.evaluator, self._space.size
        self._kernels = [Kernel(a, b, noise) for a, b in _SHAPES for noise in _NOISES]
        self._kernel, centres = self._kernels[1], [self.point.x]
        margins = _MARGIN * evaluator.knowledge.noise.of_columns(self.point.values.raw.shape[1])
        margins[1 + self.point.values.n_ineq :] = 0.0
        n_repeats = int(min(_REPEATS[0] * n_evals, _REPEATS[1])) * margins[1:].any()
        count, spread = max(n // 2, 10), _SPREAD
        for _ in range((n_evals - n_repeats - 1) // (count + 1)):
            lengths = np.maximum(spread, sample.units) * self._rng.uniform(0.7, 1.5, (count, n))
            sample.evaluate(self.point, lengths * self._rng.choice([-1, 1], (count, n)))
            model, box = self._model(self.point), sample.box(self.point, spread)
            here = self.point.values.raw[0] + model.correction + margins
            trial = sample.evaluate(self.point, self.planner.descend(model, here, box)[0][:1])[0]
            self.point = trial if trial.finite else self.point
            centres.append(self.point.x)
            # Where a fit with next to no noise does best, the samples are wider than they need be.
            spread = min(spread * (0.9 if self._kernel.noise == _NOISES[-1] else 1.1), _SPREAD)
        mean = evaluate(evaluator, np.mean(centres[-1 - int(_AVERAGED * len(centres)) :], axis=0))
        if not mean.finite:
            return self.point.x
        repeats = sample.evaluate(mean, np.zeros((n_repeats, n)))
        here = np.mean([point.values.raw[0] for point in [mean, *repeats] if point.finite], axis=0)
        d = self.planner.restore(self._model(mean), here + margins, sample.box(mean, _SPREAD), 0.0)
        return sample.moved(mean, d)
