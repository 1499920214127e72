"""The ways by which a controller gets its setpoint. None of them writes to anyone's equipment."""
