import pickle
import traceback

import butterfly_factors as bf
import numpy as np
import pytest
from common import distance, kronecker, normal, shuffle, wave


def dft(n):
    order = np.random.default_rng(0).permutation(n)
    return lambda rows, cols: np.exp(-2j * np.pi * (np.outer(order[rows], cols) % n) / n), order


def test_the_reported_error_is_true_and_the_result_prints_as_its_summary():
    a = shuffle(wave(np.arange(120), np.arange(120)))
    result = bf.factorize(a, tolerance=1e-4, multiscale={"rounds": 2})
    assert result.relative_error == pytest.approx(distance(result.matrix.to_dense(), a))
    assert result.relative_error <= result.tolerance == 1e-4
    assert str(result) == repr(result) == result.summary().rstrip()
    assert f"{result.matrix.bytes()} bytes" in str(result)
    assert str(pickle.loads(pickle.dumps(result))) == str(result)


def test_options_reach_the_library():
    a = kronecker(float, [2] * 3)
    paper = bf.factorize(a, method="alternating", alternating={"alphas": [0.5], "seeds": 2})
    assert paper.method is bf.Method.alternating and paper.relative_error < 1e-14
    assert [(level.level, level.alpha) for level in paper.levels] == [(1, 0.5), (2, 0.5)]
    capped = bf.factorize(normal((32, 32)), rank=2, tolerance=1e-9, method=bf.Method.multiscale)
    assert capped.status == "tolerance_not_met"
    assert max(level.largest_rank for level in capped.level_reports) == 2
    assert bf.factorize(normal((64, 64)), max_seconds=0).ran_out_of_time
    first, again, other = (
        bf.factorize(normal((32, 32)), rank=1, seed=seed) for seed in (1, np.int64(1), 2)
    )
    assert first.relative_error == again.relative_error != other.relative_error


def test_trees_that_are_handed_back_give_the_same_form_also_from_a_pickle():
    a = kronecker(float, [3, 5, 4])
    found = pickle.loads(pickle.dumps(bf.factorize(a)))
    again = bf.factorize(a, row_tree=found.row_tree, column_tree=found.column_tree)
    assert again.method is None and again.relative_error < 1e-14
    assert again.matrix.parameter_count() == found.matrix.parameter_count() <= 12 * 60


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"tolerance": -1}, ValueError, "^factorize: tolerance is -1"),
        ({"tolerance": "1e-3"}, TypeError, "tolerance is '1e-3'; it must be a real number"),
        ({"tol": 1}, TypeError, "tol is no option; it must be one of tolerance, rank"),
        ({"rank": 1.5}, TypeError, "rank is 1.5; it must be an integer"),
        ({"seed": -1}, ValueError, "seed is -1"),
        ({"threads": 2**40}, ValueError, "threads is 1099511627776"),
        ({"method": "fast"}, ValueError, "method is 'fast'; it must be one of automatic"),
        ({"multiscale": {"rounds": -1}}, ValueError, "^factorize: multiscale.rounds is -1"),
        ({"multiscale": {"round": 1}}, TypeError, "multiscale.round is no option"),
        ({"nested": 3}, TypeError, "nested is 3; it must be a dict"),
        ({"progress": "yes"}, TypeError, "progress is 'yes'"),
        ({"row_tree": bf.ClusterTree.natural(4)}, TypeError, "column_tree is None"),
        ({"row_tree": [0], "column_tree": [0]}, TypeError, "it must be a ClusterTree"),
    ],
)
def test_a_bad_option_is_named(options, error, words):
    with pytest.raises(error, match=words):
        bf.factorize(np.eye(4), **options)


@pytest.mark.parametrize("n", [4096, 3000])
def test_a_dft_comes_from_few_entries_in_few_calls(n):
    fill, order = dft(n)
    calls = []
    result = bf.factorize_entries((n, n), lambda r, c: calls.append(len(r) * len(c)) or fill(r, c))
    x = normal(n, complex)
    assert distance(result.matrix @ x, np.fft.fft(x)[order]) < 1e-12
    assert result.error_is_estimate and sum(calls) == result.entries_read + 1 < 400 * n
    assert len(calls) < 2 * n


@pytest.mark.parametrize("concurrent", [False, True])
def test_a_kernel_between_points_is_hierarchical(dtype, concurrent):
    points = np.random.default_rng(0).uniform(size=(1500, 2))

    def fill(rows, cols):
        return np.exp(-5 * np.linalg.norm(points[rows, None] - points[cols], axis=2))

    tree = pickle.loads(pickle.dumps(bf.ClusterTree.from_points(points)))
    result = bf.factorize_entries(
        (1500, 1500),
        fill,
        dtype=dtype,
        row_tree=tree,
        column_tree=tree,
        tolerance=1e-4,
        concurrent_entries=concurrent,
    )
    assert result.structure == "hierarchical" and result.matrix.dtype == dtype
    assert distance(result.matrix.to_dense(), fill(np.arange(1500), np.arange(1500))) < 1e-4


def test_the_budget_is_kept():
    result = bf.factorize_entries(
        (4096, 4096), dft(4096)[0], complex, sampling={"max_entries": 9999}
    )
    assert result.status == "budget_exhausted" and result.entries_read <= 9999


@pytest.mark.parametrize("concurrent", [False, True])
def test_an_exception_from_fill_arrives_with_its_traceback(concurrent):
    calls = iter(range(50))

    def my_kernel(rows, cols):
        next(calls)
        return wave(rows, cols)

    with pytest.raises(StopIteration) as caught:
        bf.factorize_entries((4096, 4096), my_kernel, complex, concurrent_entries=concurrent)
    assert traceback.extract_tb(caught.tb)[-1].name == "my_kernel"


@pytest.mark.parametrize(
    ("shape", "fill", "dtype", "error", "words"),
    [
        ((8, 8), lambda r, c: r + c, float, ValueError, r"fill's block has the shape \(8,\)"),
        ((8, 8), lambda r, c: None, float, TypeError, "fill's block is a NoneType"),
        ((8, 8), wave, float, TypeError, "fill's block is complex"),
        (
            (8, 8),
            lambda r, c: np.where(np.outer(r == 2, c == 3), np.inf, 1),
            float,
            ValueError,
            "row 2 and column 3 is infinite",
        ),
        ((8, 8), wave, int, TypeError, "dtype is"),
        ((8, 8), 3, float, TypeError, "fill is 3"),
        ((0, 8), wave, None, ValueError, r"shape is \(0, 8\)"),
        (8, wave, None, TypeError, "shape is 8"),
    ],
)
def test_a_bad_function_is_named(shape, fill, dtype, error, words):
    with pytest.raises(error, match=words):
        bf.factorize_entries(shape, fill, dtype)


def test_with_no_options_only_noise_is_dropped():
    a = kronecker(float, [2] * 7)
    assert bf.factorize(a + 1e-3 * normal(a.shape)).noise_was_dropped
    smooth = wave(np.arange(128), np.arange(128))
    result = bf.factorize(smooth)
    assert not result.noise_was_dropped and result.tolerance == 1e-6
    assert distance(result.matrix.to_dense(), smooth) <= 1e-6
    assert pickle.loads(pickle.dumps(result.matrix.H)).relative_error() == result.relative_error


def test_a_tolerance_out_of_reach_raises_unless_there_is_a_cap():
    def fill(rows, cols):
        return np.sin(np.outer(rows + 0.5, cols + 0.5) ** 1.5)

    memory = {"max_bytes": 2**25}
    with pytest.raises(bf.ToleranceError, match=r"^factorize_entries: .* sampling\.max_bytes"):
        bf.factorize_entries((9000, 9000), fill, tolerance=1e-3, sampling=memory)
    capped = bf.factorize_entries(
        (9000, 9000), fill, tolerance=1e-3, sampling=memory | {"max_entries": 10**6}
    )
    assert capped.status == "budget_exhausted"


def test_a_check_of_every_entry_finds_a_single_wrong_one():
    times = np.linspace(0, 1, 3000)
    a = np.exp(-25 * np.subtract.outer(times, times) ** 2)
    a[2345, 678] += 1
    result = bf.factorize_entries(
        a.shape, lambda r, c: a[np.ix_(r, c)], tolerance=1e-6, sampling={"check_every_entry": True}
    )
    assert not result.error_is_estimate
    assert distance(result.matrix.to_dense(), a) == pytest.approx(result.relative_error, rel=1e-3)
    assert result.relative_error <= 1e-6
