"""Cost and marginal price over a range of demands, including one that cannot be served."""

import moed

case = moed.load("wood3-loss")
for demand in range(400, 1400, 200):
    try:
        best = moed.solve(case, solver="lambda", demand=demand)
    except moed.InfeasibleError as error:
        print(error)
    else:
        print(f"{demand} MW: {best.objectives['cost']:.2f} $/h at {best.marginal_price:.3f} $/MWh")
