"""A site's tag by its meter, and the dollars that the meter supports. The view `site_tags` does the same sums."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import sqrt
from statistics import fmean

from cp_assets.store.schema import SitePeakRow

# A difference within this many times the baseline's error cannot be told from chance.
ERRORS_OF_MARGIN = 2


def cut_kw(peak: SitePeakRow) -> float | None:
    """The cut that the meter shows: the baseline less the reading."""
    return (
        None if peak["baseline_kw"] is None or peak["metered_kw"] is None else peak["baseline_kw"] - peak["metered_kw"]
    )


def shortfall_kw(planned_kw: float, measured_kw: float, error_kw: float | None) -> float:
    """How much of a planned cut the meter does not show. It is zero if the baseline's error could explain it."""
    missing_kw = planned_kw - max(measured_kw, 0)
    return (
        missing_kw if missing_kw > 0 and planned_kw - measured_kw > ERRORS_OF_MARGIN * (error_kw or 0) + 1e-6 else 0.0
    )


@dataclass(frozen=True)
class Tag:
    """One program's year at one site. A figure is None where it is unknown, and so are dollars with no rate.

    `tag_kw` and `baseline_tag_kw` are means over the `peaks_read`. Each peak with a reading and a baseline adds its
    share of the year's dollars, and any other adds nothing. `margin_dollars` is how far the baselines' errors could
    move `metered_dollars`.
    """

    tag_kw: float | None
    baseline_tag_kw: float | None
    peaks_read: int
    peaks_per_year: int
    is_final: bool
    dollars_per_kw_year: float | None
    metered_dollars: float | None
    margin_dollars: float | None
    lost_not_followed_dollars: float | None
    lost_not_called_dollars: float | None
    lost_before_live_dollars: float | None

    @classmethod
    def of(cls, peaks: Sequence[SitePeakRow], peaks_per_year: int) -> "Tag":
        read = [(kw, cut_kw(peak) or 0.0) for peak in peaks if (kw := peak["metered_kw"]) is not None]
        measured = [(peak, kw) for peak in peaks if (kw := cut_kw(peak)) is not None]
        rate = peaks[0]["dollars_per_kw_year"] if peaks else None

        def dollars(kw: float) -> float | None:
            return kw * rate / peaks_per_year if rate and measured else None

        def total(kw_of: Callable[[SitePeakRow, float], float]) -> float | None:
            return dollars(sum(kw_of(peak, kw) for peak, kw in measured))

        return cls(
            tag_kw=fmean(kw for kw, _ in read) if read else None,
            baseline_tag_kw=fmean(kw + cut for kw, cut in read) if measured else None,
            peaks_read=len(read),
            peaks_per_year=peaks_per_year,
            is_final=len(read) == peaks_per_year and all(peak["is_final"] for peak in peaks),
            dollars_per_kw_year=rate,
            metered_dollars=total(lambda _, kw: kw),
            margin_dollars=dollars(ERRORS_OF_MARGIN * sqrt(sum((peak["error_kw"] or 0) ** 2 for peak, _ in measured))),
            lost_not_followed_dollars=total(not_followed_kw),
            lost_not_called_dollars=total(lambda peak, kw: not_planned_kw(peak, kw) if peak["is_live"] else 0),
            lost_before_live_dollars=total(lambda peak, kw: 0 if peak["is_live"] else not_planned_kw(peak, kw)),
        )

    def charge_dollars(self, kw: float | None) -> float | None:
        """A year's charge on a tag."""
        return None if kw is None or self.dollars_per_kw_year is None else kw * self.dollars_per_kw_year


def not_followed_kw(peak: SitePeakRow, measured_kw: float) -> float:
    """What the plan asked for in a peak, and the meter does not show."""
    return shortfall_kw(peak["planned_kw"] or 0, measured_kw, peak["error_kw"])


def not_planned_kw(peak: SitePeakRow, measured_kw: float) -> float:
    """What the site could have cut in a peak, beyond both the plan and any cut that it made unasked."""
    possible_kw, planned_kw = peak["possible_kw"] or 0, max(peak["planned_kw"] or 0, 0)
    if measured_kw - planned_kw > ERRORS_OF_MARGIN * (peak["error_kw"] or 0):
        return shortfall_kw(possible_kw, measured_kw, peak["error_kw"])
    return max(possible_kw - planned_kw, 0)
