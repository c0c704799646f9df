"""Three factories meet uncertain seasonal demand, adjusting to it one period late.

The problem is from Ben-Tal, Goryashko, Guslitzer and Nemirovski (2004).
"""

import cvxpy as cp
import numpy as np

import arc
import designs

season = 1 + 0.5 * np.sin(np.pi * np.arange(24) / 12)
demand = arc.Uncertain(24, arc.Box(800 * season, 1200 * season), name="demand")
made = arc.Rule((3, 24), observes=arc.past(demand, delay=1), name="made")
stock = 500 + cp.cumsum(cp.sum(made, axis=0) - demand)
cost = cp.sum(cp.multiply(np.outer([1, 1.5, 2], season), made))
limits = [made >= 0, made <= 567, cp.sum(made, axis=1) <= 13600, stock >= 500, stock <= 2000]
problem = arc.Problem(cp.Minimize(cost), limits)
solution = problem.solve()

print(solution)
print(f"\nAt the forecast it costs {solution[arc.nominal(cost)]:.0f}.")
print("After a first demand of 1100, make", solution[made]([1100])[:, 1].round(1))
print(f"No policy of any form guarantees less than {solution.lower_bound():.0f}.\n")

sweep = designs.price_of_robustness(problem)
print(sweep)
sweep.plot().write_html("price_of_robustness.html")
