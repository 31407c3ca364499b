"""Studies of many solves: fits and sweeps."""
