"""The default method: Radau IIA with adaptive steps, on a sum-of-exponentials kernel.

`solver/kernels.py` turns the fractional equations into a stiff system of ordinary ones, and this
package integrates that (Guglielmi and Hairer 2025). The Radau machinery follows RADAU5 in outline:
Hairer and Wanner (1996), "Solving Ordinary Differential Equations II".

One attempt at a step, as `stepping` runs it:

1. `memory` eliminates the modes, which leaves stage equations of the model's own size, and
   `direct` adds the operator's direct term to them.
2. `linear` factors Newton's matrices, in the order that `pattern` has planned, or only their
   diagonals if `coupling` so chooses.
3. `newton` solves for the stages, and `domain` keeps its trial points where f is defined.
4. `accuracy` estimates the error, against the tolerances that `scales` keeps.
5. `probes` looks between the nodes for narrow features: beside stops, and where `crossings` says.
6. With events, delays or thresholds, `judging` has the last word. It asks `locating` and `landing`
   about crossings, `echoes` about the past, and `sliding` about thresholds.
7. `control` chooses the next step.

`tableau` has the method's coefficients and `state` the arrays. `arrivals` and `restarts` handle the
start and each jump of f, `power` a factor that is singular at the start, and `stalls` decides when
to give up. `driver` is the side that runs in Python, with `jumping`, `onset`, `pauses` and
`holding`.
"""
