"""How the solver's functions become machine code, which is cached and then loads without numba.

numba turns each function that `solver/jit.py` marks into LLVM's intermediate representation (IR).
All later steps are ours: linking, optimising, caching, loading, and the call from Python. So the
files named `numba_*` are imported only to compile. Elsewhere numba is asked only for its version or
for a helper function, and only if that cannot be had otherwise.

- `entries`: what the solver uses. `kinds` describes the arguments.
- `code_cache`, `llvm`: from IR to an address, by way of the cache.
- `numba_functions`, `numba_pipeline`: from Python to IR, with the types and operations that
  `numba_types`, `numba_arrays`, `numba_intrinsics` and `numba_lanes` add.
- `numba_exports`, `numba_unboxing`: the functions by which C and Python call that.
- `compatibility`: what happens if numba's private parts change.
"""
