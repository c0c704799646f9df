"""Estimate f'v from noisy measurements whose sensing matrix is itself uncertain."""

import cvxpy as cp
import numpy as np

import arc

A = np.array([[1, 0.5, 0], [0, 1, 0.5], [0.5, 0, 1], [1, -1, 1]])
B, C = np.array([[1, 0], [0, 1], [1, 1], [0, -1]]), np.array([[1, 0, 1], [0, 1, -1]])
signal, noise, f = 2 / np.sqrt([1, 2, 4]), np.sqrt([0.01, 0.04, 0.01, 0.09]), np.array([1, 2, -1])

weights, bias = cp.Variable(4), cp.Variable(1)
sensing = A + B @ arc.Uncertain((2, 2), arc.SpectralBall(1)) @ C
problem = arc.Problem(
    cp.Minimize(cp.norm(cp.hstack([bias, cp.multiply(noise, weights)]))),
    [cp.norm(cp.multiply(signal, f - sensing.T @ weights)) <= bias],
)
for size in (0, 0.05, 0.2, 0.5):
    solution = problem.solve(scale=size)
    print(f"uncertainty {size:4}: error {solution.value:.6f}, weights {solution[weights].round(3)}")
