"""A feed's usual pace, learned from how its loads arrive, and the age at which its silence is a fault."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from statistics import median

from cp_assets.store import queries
from cp_assets.store.database.warehouse import Connection
from cp_assets.store.schema import FEED_ARRIVALS, FEED_PACES, FeedArrivalRow, FeedPaceRow

# The pace is the median over the latest arrivals. With fewer than the least, the feed is taken to be prompt.
_MOST_ARRIVALS, _LEAST_ARRIVALS = 12, 3
# A feed has stalled when it is overdue by this many of its usual steps, and by this many seconds at least.
_OVERDUE_STEPS, _LEAST_OVERDUE = 1.5, 15 * 60


@dataclass(frozen=True)
class Pace:
    """How a zone's loads have been arriving. All times are in seconds.

    `through` is the end of the newest load, and `interval` its length. For each of the latest arrivals, `ages` has the
    age that the data had reached when it came, and `steps` how far it brought them on. A feed that `is_stalled`
    stays so until another load comes.
    """

    through: float
    interval: float
    ages: tuple[float, ...] = ()
    steps: tuple[float, ...] = ()
    is_stalled: bool = False

    @classmethod
    def from_rows(cls, row: FeedPaceRow, arrivals: list[FeedArrivalRow]) -> "Pace":
        ages, steps = tuple(each["age_seconds"] for each in arrivals), tuple(each["step_seconds"] for each in arrivals)
        return cls(row["actuals_through"].timestamp(), 60.0 * row["interval_minutes"], ages, steps, row["is_stalled"])

    def arrival_rows(self, program: str) -> list[FeedArrivalRow]:
        return [
            {"program": program, "number": number, "age_seconds": float(age), "step_seconds": step}
            for number, (age, step) in enumerate(zip(self.ages, self.steps, strict=True))
        ]

    def as_row(self, program: str) -> FeedPaceRow:
        return {
            "program": program,
            "actuals_through": datetime.fromtimestamp(self.through, UTC),
            "interval_minutes": int(self.interval) // 60,
            "is_stalled": self.is_stalled,
        }

    def after(self, through: float, interval: float, now: datetime) -> "Pace":
        """The pace once the loads have been seen to reach `through`."""
        if through <= self.through:
            return replace(self, through=through, is_stalled=False)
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


def read_paces(con: Connection) -> dict[str, Pace]:
    """Each program's stored pace, by its name."""
    arrivals = queries.matching(con, FEED_ARRIVALS)
    return {
        row["program"]: Pace.from_rows(row, [each for each in arrivals if each["program"] == row["program"]])
        for row in queries.matching(con, FEED_PACES)
    }
