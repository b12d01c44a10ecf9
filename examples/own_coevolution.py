"""Groups from ccopt in a co-evolution loop that uses nothing else of it."""

import numpy as np

import ccopt

DIM, LOW, HIGH = 40, -5.0, 5.0


def cost(x):
    """Variable i interacts with variable i + 20."""
    first, second = np.split(x, 2)
    return np.sum(10 * (second - first**2) ** 2 + (1 - first) ** 2)


def coevolve(groups, rng, cycles=40, size=10):
    """Differential evolution on one group at a time, against the best point so far."""
    best = rng.uniform(LOW, HIGH, DIM)
    populations = [rng.uniform(LOW, HIGH, (size, len(group))) for group in groups]

    def score(group, members):
        points = np.tile(best, (len(members), 1))
        points[:, group] = members
        return np.array([cost(point) for point in points])

    for _ in range(cycles):
        for group, members in zip(groups, populations, strict=True):
            a, b, c = (rng.permutation(members) for _ in range(3))
            trials = np.clip(a + 0.7 * (b - c), LOW, HIGH)
            old, new = score(group, members), score(group, trials)
            members[new < old] = trials[new < old]
            best[group] = members[np.minimum(old, new).argmin()]
    return best


if __name__ == "__main__":
    found = ccopt.decompose(cost, bounds=[(LOW, HIGH)] * DIM, seed=1)
    print(f"{len(found.groups)} groups for {found.n_evals} evaluations: {found.groups[:3]} ...")
    neighbours = np.arange(DIM).reshape(-1, 2).tolist()
    for name, groups in (("found groups", found.groups), ("neighbours", neighbours)):
        print(f"cost with {name}: {cost(coevolve(groups, np.random.default_rng(1))):.3g}")
