"""One day's load: the two models' fits, and the scenarios drawn from them."""
