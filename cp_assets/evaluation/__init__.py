"""How good the signals were: backtests, scores and savings."""
