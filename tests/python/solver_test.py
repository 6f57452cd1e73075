import pickle

import butterfly_factors as bf
import numpy as np
import pytest
from common import distance, kronecker, normal, rounding


def test_a_square_butterfly_is_solved_directly(dtype):
    a = kronecker(dtype)
    solver = bf.Solver(bf.factorize(a).matrix)
    assert solver.method() == "direct"
    for b in [normal(32, dtype), normal((32, 3), dtype), normal(32, complex)]:
        solution = solver.solve(b)
        assert solution.converged and solution.x.dtype == np.result_type(a, b)
        assert distance(solution.x, np.linalg.solve(a, b)) < rounding(dtype)


def test_a_rectangle_gets_damped_least_squares():
    a, b = normal((40, 20)), normal(40, seed=1)
    solver = bf.Solver(bf.factorize(a, tolerance=0).matrix, tolerance=1e-12, damping=2)
    expected = np.linalg.solve(a.T @ a + 4 * np.eye(20), a.T @ b)
    solution = pickle.loads(pickle.dumps(solver)).solve(b.tolist())
    assert distance(solution.x, expected) < 1e-9
    assert solution.relative_residual == pytest.approx(distance(a @ solution.x, b))
    assert solver.solve(b, guess=expected).iterations < solution.iterations


def test_too_few_iterations_are_no_error():
    b = bf.factorize(normal((40, 20)), tolerance=0).matrix
    solution = bf.Solver(b, max_iterations=2).solve(normal(40, seed=1))
    assert not solution.converged and solution.iterations == 2


def test_bad_arguments_are_named():
    b = bf.factorize(np.eye(4)).matrix
    for use, error, words in [
        (lambda: bf.Solver(np.eye(4)), TypeError, "it must be a ButterflyMatrix"),
        (lambda: bf.Solver(b, damping=-1), ValueError, "^Solver: damping is -1"),
        (lambda: bf.Solver(b).solve([1, 2]), ValueError, "b has the shape"),
        (lambda: bf.Solver(b).solve([1, 2, np.nan, 4]), ValueError, "is NaN"),
        (lambda: bf.Solver(b).solve(np.ones(4), np.ones(3)), ValueError, "guess has the shape"),
        (lambda: bf.Solver(b).solve(np.ones(4), 1j * np.ones(4)), TypeError, "guess is complex"),
    ]:
        with pytest.raises(error, match=words):
            use()


def test_an_operator_too_rough_for_its_system_does_not_converge():
    times, x = np.linspace(0, 1, 300), normal(300)
    a = np.exp(-25 * np.subtract.outer(times, times) ** 2) + 1e-5 * np.eye(300)
    for tolerance in (1e-6, 1e-12):
        solution = bf.Solver(bf.factorize(a, tolerance=tolerance).matrix).solve(a @ x)
        assert solution.converged == (tolerance == 1e-12)
        assert solution.error_estimate >= distance(solution.x, x) / 3
