"""Your own objective and constraint. Each sees a batch of solved load flows, one candidate to a row."""

import moed


def reactive_effort(state):
    return (state.q_mvar**2).sum(axis=1) ** 0.5


def slack_reserve_shortfall(state):
    return state.p_mw[:, 0] - 150


case = moed.load("ieee30").with_objective("reactive", reactive_effort, unit="Mvar")
case = case.with_constraint("reserve", slack_reserve_shortfall, unit="MW")
deal = moed.compromise(case, ["cost", "reactive"])
print(deal.to_frame())
print(f"slack: {deal.solution.p_mw[0]:.2f} MW")
