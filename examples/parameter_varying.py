"""State feedback scheduled on a parameter, by Polya's relaxation of rising order."""

import designs

vertices = [[[0, 1, a], [0, 0, 1], [0, 0, 0]] for a in (-1, 1)]
print(f"one gain: {designs.scheduled_feedback(vertices, [0, 0, 1], varying=False).value:.4f}")
for order in range(3):
    design = designs.scheduled_feedback(vertices, [0, 0, 1], order=order)
    print(f"order {order}:  {design.value:.4f}")
# The best value needs huge gains at one vertex; a bound on the cost tames them.
tame = designs.scheduled_feedback(vertices, [0, 0, 1], max_cost=100)
tame.plot().write_html("parameter_varying.html")
