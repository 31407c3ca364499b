"""How the solver's functions become machine code, which is cached and then loads without numba.

numba turns each function that `solver/jit.py` marks into LLVM's intermediate representation (IR).
All later steps are ours: linking, optimising, caching, loading, and the call from Python. So only
the files named `numba_*` import numba, and only on a machine's first solve.

- `entries`: what the solver uses. `kinds` describes the arguments.
- `code_cache`, `llvm`: from IR to an address, by way of the cache.
- `numba_functions`, `numba_intrinsics`, `numba_types`: from Python to IR.
- `numba_exports`, `numba_unboxing`: the functions by which C and Python call that.
- `compatibility`: what happens if numba's private parts change.
"""
