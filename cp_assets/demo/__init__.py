"""The demo: a simulated grid, since no real data can ship."""
