"""Where Newton's matrices have entries, and an order of elimination that keeps them sparse.

The pattern is every place where a Jacobian of this solve has had a nonzero, so it needs nothing of
the model, and never depends on an earlier solve. Pivots stay on the diagonal. Each is the one with
the least product of the other entries in its row and in its column (Markowitz 1957).
"""

from fracdsl.solver.jit import jit, vectorised
from fracdsl.solver.radau.state import Workspace

# The marks in `Pattern.entries`, which are bits. Elimination fills in places that no Jacobian has.
_IN_JACOBIAN = 1
_IN_FACTORS = 2
_WAITING = 2**30  # the rank of a state that is not yet eliminated
# Costs are counted in updates of one entry, for all four systems. These are for setting up an entry
# and a pivot.
_ENTRY_COST = 2
_PIVOT_COST = 10


@vectorised
def note_nonzeros(work: Workspace) -> bool:
    """Add the Jacobian's nonzeros to the pattern. Returns whether the factors lack one of them.

    The first call of a solve starts afresh.
    """
    pattern = work.pattern
    spans = work.linearisation.spans
    n = len(work.y)
    is_first: bool = work.status.attempts == 0
    has_grown = is_first
    for i in range(n):
        marks = pattern.entries[i]
        row = work.linearisation.jacobian[i]
        for c in range(n if is_first else 0):
            marks[c] = 0
        for c in range(spans[i, 0], spans[i, 1]):
            is_nonzero = row[c] != 0.0
            has_grown |= is_nonzero & (marks[c] == 0)
            marks[c] |= is_nonzero
    return has_grown


@jit
def plan_elimination(work: Workspace, kept_last: int) -> float:
    """Choose the order and lay out the factors. Returns the cost of a factorisation.

    The `kept_last` last states stay last.
    """
    pattern = work.pattern
    n = len(work.y)
    _count_entries(work)
    cost = 0.0
    for rank in range(n):
        pivot = _best_pivot(work, n - kept_last) if rank < n - kept_last else rank
        in_row = pattern.row_counts[pivot]
        in_column = pattern.column_counts[pivot]
        cost += in_row * in_column + _ENTRY_COST * (in_row + in_column) + _PIVOT_COST
        pattern.order[rank] = pivot
        pattern.ranks[pivot] = rank
        _eliminate(work, pivot, n - rank - 1)
    _lay_out(work)
    return cost


@jit
def _count_entries(work: Workspace) -> None:
    """Forget the last plan, and count the entries beside the diagonal."""
    pattern = work.pattern
    n = len(work.y)
    column_counts = pattern.column_counts
    for i in range(n):
        column_counts[i] = 0
        pattern.ranks[i] = _WAITING
    for i in range(n):
        marks = pattern.entries[i]
        marks[i] = 0
        count = 0
        for c in range(n):
            is_entry = marks[c] & _IN_JACOBIAN
            marks[c] = is_entry
            count += is_entry
            column_counts[c] += is_entry
        marks[i] = _IN_FACTORS
        pattern.row_counts[i] = count


@jit
def _best_pivot(work: Workspace, candidates: int) -> int:
    pattern = work.pattern
    best = 0
    least = _WAITING**2
    for i in range(candidates):
        updates = pattern.row_counts[i] * pattern.column_counts[i]
        if pattern.ranks[i] == _WAITING and updates < least:
            best = i
            least = updates
            if updates == 0:
                break
    return best


@jit
def _eliminate(work: Workspace, pivot: int, waiting: int) -> None:
    """Mark what the pivot's row fills in, and take its row and column out of the counts."""
    pattern = work.pattern
    entries = pattern.entries
    n = len(work.y)
    columns = pattern.columns  # free until the layout
    in_row = 0
    for c in range(n):
        if entries[pivot, c] and pattern.ranks[c] == _WAITING:
            columns[in_row] = c
            in_row += 1
            pattern.column_counts[c] -= 1
    for i in range(n if pattern.column_counts[pivot] else 0):
        if entries[i, pivot] and pattern.ranks[i] == _WAITING:
            pattern.row_counts[i] -= 1
            is_full = pattern.row_counts[i] == waiting - 1  # this keeps a dense matrix cheap
            for k in range(0 if is_full else in_row):
                c = columns[k]
                if not entries[i, c]:
                    entries[i, c] = _IN_FACTORS
                    pattern.row_counts[i] += 1
                    pattern.column_counts[c] += 1


@jit
def _lay_out(work: Workspace) -> None:
    """List each row's columns in the order of elimination: those of L, and then those of U."""
    pattern = work.pattern
    n = len(work.y)
    place = 0
    for rank in range(n):
        i = pattern.order[rank]
        pattern.starts[i] = place
        for other_rank in range(n):
            c = pattern.order[other_rank]
            if c == i:
                pattern.middles[i] = place
            elif pattern.entries[i, c]:
                pattern.columns[place] = c
                place += 1
        pattern.ends[i] = place
