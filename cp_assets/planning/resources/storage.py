"""The best use of one store of energy, found exactly and without a solver.

Start from the plan that gives all it can in every step. Energy can then be bought back in two ways: by not giving it,
at the price of what giving earns, and by charging, at the price of charging. Going through the steps in order, the
cheapest offers so far are taken whenever the store would run empty, and the dearest are withdrawn whenever the store
could not hold them.
"""

from bisect import insort
from dataclasses import dataclass

import numpy as np

from cp_assets.model.arrays import Floats


@dataclass(frozen=True)
class Storage:
    """A store over a run of steps. Amounts are of stored energy, counted from the level at the start.

    In each step the store can give up to `most_given`, which earns `earnings` for a unit, and gain up to `most_gained`,
    which costs `prices`. No step's earnings are above its price. The level stays from `lowest` to `highest`. It ends
    at `least_end` or more, and each unit at the end is worth `end_worth`.
    """

    most_given: Floats
    earnings: Floats
    most_gained: Floats
    prices: Floats
    lowest: float
    highest: float
    least_end: float
    end_worth: float

    def best_use(self) -> tuple[Floats, Floats]:
        """What is given and what is gained in each step. Of steps that earn the same, the earlier gives."""
        count = len(self.most_given)
        # Offer 2n keeps what step n would give, and offer 2n + 1 charges in it.
        left = np.column_stack([self.most_given, self.most_gained]).ravel().tolist()
        prices = np.column_stack([self.earnings, self.prices]).ravel().tolist()
        taken = [0.0] * len(left)
        cheapest_last: list[tuple[float, int]] = []

        def take(amount: float, below_price: float = np.inf) -> float:
            wanted = amount
            while wanted > 0 and cheapest_last and -cheapest_last[-1][0] < below_price:
                offer = cheapest_last[-1][1]
                part = min(wanted, left[offer])
                taken[offer] += part
                left[offer] -= part
                wanted -= part
                if left[offer] <= 0:
                    cheapest_last.pop()
            return amount - wanted

        def withdraw(amount: float) -> None:
            while amount > 0 and cheapest_last:
                offer = cheapest_last[0][1]
                part = min(amount, left[offer])
                left[offer] -= part
                amount -= part
                if left[offer] <= 0:
                    del cheapest_last[0]

        level = ceiling = 0.0  # with no offer taken, and with all
        for step in range(count):
            level -= left[2 * step]
            ceiling += left[2 * step + 1]
            for offer in (2 * step, 2 * step + 1):
                if left[offer] > 0:
                    insort(cheapest_last, (-prices[offer], offer))
            if level < self.lowest:
                level += take(self.lowest - level)
            if ceiling > self.highest:
                withdraw(ceiling - self.highest)
                ceiling = self.highest
        take(self.least_end - level)
        take(sum(left), below_price=self.end_worth)
        kept, gained = np.reshape(taken, (count, 2)).T
        return (self.most_given - kept).clip(0), gained
