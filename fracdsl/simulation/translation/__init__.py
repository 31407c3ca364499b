"""A generated module's functions, translated straight from their Python to LLVM's IR.

numba would infer a type for every temporary, which takes many times as long. Generated code needs
no inference: it is arithmetic on doubles, with loops over integers and calls of its own helpers. So
one pass over the syntax tree writes the IR, with the operations that numba would use and in their
order. Whatever else a function holds raises `Untranslatable`, and numba compiles that function.

Read `writer`, `expressions`, `statements` and `program`. `library` has the mathematical functions,
and `syntax` finds a function's tree.
"""
