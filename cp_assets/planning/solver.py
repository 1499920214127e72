"""A small mixed-integer program, built from named blocks and solved by HiGHS."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from cp_assets.model.arrays import Floats, Ints

# Some variables, and their coefficients: (rows, variables), or one number for a row to each variable.
Term = tuple[Ints, Floats | float]

# A day's plan takes milliseconds. At this limit the best plan so far is taken, so that no site holds up the others.
_MOST_SECONDS = 5


@dataclass
class LinearModel:
    """It minimises the variables' costs. Every variable is at least zero."""

    _costs: list[Floats] = field(default_factory=list)
    _lower: list[Floats] = field(default_factory=list)
    _upper: list[Floats] = field(default_factory=list)
    _is_whole: list[Floats] = field(default_factory=list)
    _constraints: dict[str, tuple[Sequence[Term], Floats | float, Floats | float]] = field(default_factory=dict)
    _count: int = 0

    def variables(
        self, costs: Floats, upper: Floats | float, lower: Floats | float = 0, *, whole: bool = False
    ) -> Ints:
        """Add a variable for each cost, and return their numbers."""
        self._costs.append(costs)
        self._lower.append(np.broadcast_to(lower, len(costs)))
        self._upper.append(np.broadcast_to(upper, len(costs)))
        self._is_whole.append(np.full(len(costs), whole))
        self._count += len(costs)
        return np.arange(self._count - len(costs), self._count)

    def require(
        self, name: str, terms: Sequence[Term], least: Floats | float = -np.inf, most: Floats | float = np.inf
    ) -> None:
        """Keep each row's sum of the terms between `least` and `most`."""
        self._constraints[name] = (terms, least, most)

    def solve(self) -> Floats:
        from scipy.optimize import Bounds, LinearConstraint, milp  # slow to import, and most runs plan nothing

        blocks, least, most = [], [], []
        for terms, own_least, own_most in self._constraints.values():
            blocks.append(block := self._matrix(terms))
            least.append(np.broadcast_to(own_least, len(block)))
            most.append(np.broadcast_to(own_most, len(block)))
        lower, upper = np.concatenate(self._lower), np.concatenate(self._upper)
        result = milp(
            np.concatenate(self._costs),
            integrality=np.concatenate(self._is_whole),
            bounds=Bounds(lower, upper),
            constraints=LinearConstraint(np.vstack(blocks), np.concatenate(least), np.concatenate(most)),
            options={"mip_rel_gap": 1e-6, "time_limit": _MOST_SECONDS},
        )
        if result.x is None:
            raise ArithmeticError(
                f"no plan was found that keeps these limits: {', '.join(self._constraints)}. {result.message}"
            )
        return np.asarray(np.clip(result.x, lower, upper))

    def _matrix(self, terms: Sequence[Term]) -> Floats:
        full = [
            (numbers, each if np.ndim(each) == 2 else np.diag(np.full(len(numbers), each))) for numbers, each in terms
        ]
        matrix = np.zeros((len(np.asarray(full[0][1])), self._count))
        for numbers, coefficients in full:
            matrix[:, numbers] += coefficients
        return matrix
