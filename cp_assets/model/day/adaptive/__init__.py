"""The adaptive model of one day: a corrected forecast, or none, followed through the actuals."""
