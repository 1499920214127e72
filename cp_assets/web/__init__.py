"""The live page and its API. They read only the published copy, and never import Dagster."""
