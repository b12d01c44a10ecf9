"""Cooperative co-evolution with populations: restarts of CMA-ES, and SHADE."""

from .._portfolio.gains import has_fallen
from .._portfolio.move import IN_BASIN, Move, Outcome, State


class Evolution(Move):
    """For other basins of a group, for plateaus, and for values too broken to take derivatives."""

    name = "evolution"

    def run(self, state: State, n_evals: int) -> Outcome:
        searches = state.coevolution.resume(state.best, state.multipliers)
        context, before = searches.context, searches.context.point
        searches.evolve(n_evals)
        fell = has_fallen(context.score(before), context.score(context.point))
        return Outcome(state.coevolution.pause(), IN_BASIN * fell)
