"""Whatever the mix of forms, a table gives the case that was written or a refusal, never another case."""

import numpy as np
import pytest
from printed_tables import written_case

import moed

SEEDS_IN_A_BLOCK = 150
# Some mixes are ambiguous on purpose, such as a row of totals or one scale over B and B0.
LEAST_SHARE_READ = 0.75


def is_read_truly(written):
    try:
        case = moed.load(written.path, demand=300, **written.options)
    except moed.InputError:
        return False
    b, b0, b00 = written.losses
    point = np.linspace(100, 200, len(b))
    checked = moed.check(case, p_mw=point)
    assert case.units == written.units
    assert checked.case.objective_units["cost"] == written.cost_unit
    assert checked.case.objective_units.get("emission", written.emission_unit) == written.emission_unit
    loss_mw = point @ np.array(b, dtype=float) @ point + np.sum(point * np.array(b0 or 0, dtype=float)) + float(b00)
    assert checked.loss_mw == pytest.approx(loss_mw, rel=1e-12)
    return True


@pytest.mark.slow
@pytest.mark.parametrize("block", [0, 1, *(pytest.param(block, marks=pytest.mark.sweep) for block in range(2, 40))])
def test_a_random_case_in_random_forms(tmp_path, block):
    read = 0
    for seed in range(block * SEEDS_IN_A_BLOCK, (block + 1) * SEEDS_IN_A_BLOCK):
        (folder := tmp_path / str(seed)).mkdir()
        read += is_read_truly(written_case(seed, folder))
    assert read >= LEAST_SHARE_READ * SEEDS_IN_A_BLOCK
