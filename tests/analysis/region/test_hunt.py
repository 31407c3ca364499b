"""A slice of the hunt for false proofs, equilibria and verdicts."""

import pytest

from tests.analysis.region.hunt import Trial


@pytest.mark.parametrize("seed", [*range(20), 31, 45, 81, 161, 1052])
def test_nothing_is_refuted(seed):
    assert Trial(seed).faults == []
