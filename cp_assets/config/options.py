"""The settings of signals, feeds, alerts and the Modbus server."""

from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError

from cp_assets.errors import UserError
from cp_assets.programs.rules import ClockTime, Strict

# The environment variable that holds the main addresses, which get every message.
URLS_VARIABLE = "CP_ASSETS_ALERT_URLS"
MODELS = ("adaptive", "paper")
# An alert stands until its probability falls to this share of the cut-off, so it cannot flap.
CALL_OFF_SHARE = 0.5


class Options(Strict):
    model: Literal["adaptive", "paper"] = "adaptive"
    strategy: str = Field(default="default", pattern=r"^(default|[123][a-d][SC])$")
    miss_cost_ratio: float | None = Field(default=None, ge=0.01, le=1000)
    threshold_mw: float | None = Field(default=None, ge=0)
    window_hours: int = Field(default=3, ge=1, le=12)
    scenarios: int = Field(default=1000, ge=100, le=100_000)
    penalty: float | None = Field(default=None, ge=0.001, le=1)
    min_history_days: int = Field(default=30, ge=20)

    def changed(self, **changes: Any) -> "Options":
        """A copy with the changes that are not None."""
        given = {name: value for name, value in changes.items() if value is not None}
        try:
            return Options.model_validate(self.model_dump() | given)
        except ValidationError as error:
            problem = error.errors()[0]
            raise UserError(f"{problem['loc'][0]} cannot be {problem['input']!r}: {problem['msg']}.") from None


class FeedOptions(Strict):
    """`urls` and `seconds_between_calls` override the operator's own."""

    live: bool = False
    poll_minutes: float = Field(default=15, gt=0, le=1440)
    urls: dict[str, Annotated[str, Field(pattern=r"^https?://[^@\s]+$")]] = Field(default_factory=dict)
    seconds_between_calls: float | None = Field(default=None, ge=0)
    timeout_seconds: float = Field(default=60, gt=0)
    retry_seconds: float = Field(default=5, ge=0)


class KeepOptions(Strict):
    """In days."""

    run_days: float = Field(default=3, ge=0, le=36_500)
    reply_days: float = Field(default=30, ge=0, le=36_500)
    issue_days: float = Field(default=14, ge=1, le=36_500)


class ModbusOptions(Strict):
    """Where the Modbus TCP server listens. With no `port` there is none."""

    port: int | None = Field(default=None, ge=1, le=65_535, strict=True)
    host: str = Field(default="127.0.0.1", pattern=r"^[A-Za-z0-9_.:%-]+$", max_length=253)


class AlertOptions(Strict):
    deadline: ClockTime = "08:00"
    summary_at: ClockTime | None = None
    stale_hours: float = Field(default=36, gt=0)
    retry_seconds: float = Field(default=30, ge=0)
