"""The live loop: taking in news, deciding what each site must do, and telling it. It imports no Dagster."""
