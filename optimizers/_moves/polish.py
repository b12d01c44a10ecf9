"""A brief descent from the point that another move proposes."""

from .._portfolio.move import Move, Outcome, State

_ROUGH = 1 / 16  # the share of a turn that steps at kinks may take


class Polish(Move):
    """Descends to the local optimum of the basin that another move has found."""

    name = "polish"

    def applies(self, state: State, n_evals: int) -> bool:
        return state.space.size > 0 and state.proposal.radius > 0

    def run(self, state: State, n_evals: int) -> Outcome:
        start, radius, multipliers, *_ = proposal = state.proposal
        assert start is not None
        multipliers = state.multipliers if multipliers is None else multipliers
        end = state.sqp.descend_nearby(start, int(_ROUGH * n_evals), multipliers, radius)
        return proposal._replace(candidate=end, radius=0.0)
