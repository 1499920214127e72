"""Plain numerics: tails, the lasso and regression."""
