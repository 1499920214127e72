"""Dagster definitions: one module a concept."""

import warnings

from dagster import BetaWarning

# Single-run backfills are marked beta. Dagster's version is capped, so the notice tells our users nothing.
warnings.filterwarnings("ignore", category=BetaWarning)
