"""The default method: Radau IIA on a sum-of-exponentials kernel. docs/solver.md explains it."""
