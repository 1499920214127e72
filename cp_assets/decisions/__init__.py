"""From probabilities to what to do: alerts, windows and sites' plans."""
