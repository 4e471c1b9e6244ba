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


def test_check_and_pymoo_take_only_names():
    with pytest.raises(moed.InputError, match="an objective must be text, not dict"):
        moed.check("wood3", p_mw=[400, 300, 150], objective={"cost": 1})
    with pytest.raises(moed.InputError, match="an objective must be text, not int"):
        moed.load("wood3").to_pymoo([1])


def test_a_dict_of_goals_still_serves_as_the_objectives(caplog):
    goals = {"emission": (0.19, 0.23), "cost": (600, 650)}
    assert list(moed.compromise("abido6", goals, goals=goals).goals) == list(goals)
    assert "only the keys are used" in caplog.text
