"""The stages between the store and the model: read, call one function, write. No Dagster."""
