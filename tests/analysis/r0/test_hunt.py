import pytest

from tests.analysis.r0.hunt import faults


@pytest.mark.parametrize("seed", [*range(9), 119, 416, 426, 808, 999, 11261])
def test_r0_is_the_threshold_of_a_generated_model(seed):
    assert faults(seed) == []
