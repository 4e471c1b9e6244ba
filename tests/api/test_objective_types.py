"""An objective of the wrong type gets a message that says how to write it."""

import pytest

import moed


@pytest.mark.parametrize("function", [moed.solve, moed.compare])
@pytest.mark.parametrize("objective", [{"cost": 1, "emission": 100}, ["cost"], None, 3])
def test_an_objective_must_be_text(function, objective):
    with pytest.raises(moed.InputError, match=r"an objective must be text, not .*cost \+ 100\*emission"):
        function("abido6", objective)


@pytest.mark.parametrize("function", [moed.compromise, moed.pareto, moed.compare])
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"objectives": {"cost": 1, "emission": 100}}, "objectives must be a list of names, not dict"),
        ({"objectives": 2}, "objectives must be a list of names, not int"),
        ({"objectives": ["cost", {"emission": 1}]}, "an objective must be text, not dict"),
        ({"objectives": ["cost", len]}, "Case.with_objective"),
        ({"limits": [0.2]}, "limits must be a dict"),
        ({"goals": "cost"}, "goals must be a dict"),
    ],
)
def test_several_objectives_must_be_named(function, arguments, message):
    with pytest.raises(moed.InputError, match=message):
        function("abido6", **arguments)
