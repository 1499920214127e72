"""The code location that `workspace.yaml` and `cp-assets up` load."""

from cp_assets.defs.build import build_defs

defs = build_defs()
