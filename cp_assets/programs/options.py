"""How a program's signals are made and when they alert: the `[signals]` settings."""

from typing import Any, Literal

from pydantic import Field

from cp_assets.programs.rules import Strict

MODELS = ("adaptive", "paper")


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
        return Options.model_validate(self.model_dump() | {k: v for k, v in changes.items() if v is not None})
