"""Integrators for fractional initial value problems. Nothing here knows SymPy or the language.

Read in this order:

- `problem`, `operators`, `context`: what is solved, as plain data. `evaluation` calls its f.
- `kernels`: the memory of a fractional integral, as a sum of exponentials.
- `radau/`, `fixed/`: the adaptive method and the fixed-step ones. Each gives a `Trajectory`,
  which `dense_output` and `peaks` read. `switches/` finds the times that steps must land on.
- `branch/`, `jumps`: the jumps of ABC and CF. `chains`, `multi_term`: several derivatives.
- `features`, `hybrid`: what a model has beyond that. `events/`, `delays/` and `thresholds/` have
  the parts of those that need no particular integrator, and `methods` puts them together.
- `solving`, `solution`, `failures`, `ill_posed`, `warnings`, `notices`: what a user gets.
- `self_check`, `comparison`: confirming that by a second solve.
- `jit`, `intrinsics`, `machine/`: how all this is compiled.
"""
