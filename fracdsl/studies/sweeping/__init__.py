"""Sweeps: a model solved at many values, on threads or on a Dask cluster.

A *factor* is one swept name, and a *point* has one value for each factor. A *run* solves the model
at one point and gives a few numbers, its *measures*. A *batch* is a stretch of consecutive runs
that one worker does in one go. `study.py` joins these stages:

    the request    factors.py, measures.py, targets.py
    the points     design.py
    the tolerance  spot_check.py
    the runs       dispatch.py or cluster.py -> jobs.py -> batch_solver.py -> compiled_loop.py
    the rows       storage.py, writing.py
    the result     results.py -> outcomes.py, indices.py, bands.py
"""

from fracdsl.studies.sweeping.study import sweep

__all__ = ["sweep"]
