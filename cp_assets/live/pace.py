"""A feed's usual pace, learned from how its loads arrive, and the age at which its silence is a fault."""

import json
from dataclasses import asdict, dataclass, replace
from datetime import datetime, timedelta
from statistics import median

# The pace is the median over the latest arrivals. With fewer than the least, the feed is taken to be prompt.
_MOST_ARRIVALS, _LEAST_ARRIVALS = 12, 3
# A feed has stalled when it is overdue by this many of its usual steps, and by this many seconds at least.
_OVERDUE_STEPS, _LEAST_OVERDUE = 1.5, 15 * 60


@dataclass(frozen=True)
class Pace:
    """How a zone's loads have been arriving. All times are in seconds.

    `through` is the end of the newest load, and `interval` its length. For each of the latest arrivals, `ages` has the
    age that the data had reached when it came, and `steps` how far it brought them on.
    """

    through: float
    interval: float
    ages: tuple[float, ...] = ()
    steps: tuple[float, ...] = ()

    @classmethod
    def from_mark(cls, text: str) -> "Pace":
        cells = json.loads(text)
        return cls(cells["through"], cells["interval"], tuple(cells["ages"]), tuple(cells["steps"]))

    def as_mark(self) -> str:
        return json.dumps(asdict(self))

    def after(self, through: float, interval: float, now: datetime) -> "Pace":
        """The pace once the loads have been seen to reach `through`."""
        if through <= self.through:
            return replace(self, through=through)
        ages = (*self.ages, round(now.timestamp() - self.through))
        steps = (*self.steps, through - self.through)
        return Pace(through, interval, ages[-_MOST_ARRIVALS:], steps[-_MOST_ARRIVALS:])

    @property
    def is_learned(self) -> bool:
        return len(self.ages) >= _LEAST_ARRIVALS

    @property
    def usual_age(self) -> timedelta:
        """How old the data usually are when the next load comes."""
        return timedelta(seconds=median(self.ages) if self.is_learned else self.interval)

    @property
    def stalled_age(self) -> timedelta:
        """20 minutes for a prompt 5-minute feed, 2.5 hours for a prompt hourly one, and days for a daily one."""
        step = median(self.steps) if self.is_learned else self.interval
        return self.usual_age + timedelta(seconds=max(_OVERDUE_STEPS * step, _LEAST_OVERDUE))
