"""Coincident-peak signals from public load data.

The public Python surface is `cp_assets.definitions.defs` and `cp_assets.defs.build.build_defs`.
Everything else is internal: use the commands and the tables.
"""
