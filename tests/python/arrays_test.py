import tracemalloc

import butterfly_factors as bf
import numpy as np
import pytest
from common import distance, kronecker, rounding, run_python
from scipy import linalg, sparse


@pytest.mark.parametrize("order", "CF")
def test_each_scalar_type_is_factored_in_either_order(dtype, order):
    a = np.array(kronecker(dtype), order=order)
    a.flags.writeable = False
    result = bf.factorize(a)
    assert result.matrix.dtype == dtype
    assert distance(result.matrix.to_dense(), a) < rounding(dtype)
    assert result.status == "ok" and result.structure is bf.Structure.butterfly


@pytest.mark.parametrize("order", "CF")
def test_numpy_makes_no_copy(dtype, order):
    a = np.ones((512, 512), dtype, order=order)
    tree = bf.ClusterTree.natural(512)
    tracemalloc.start()
    bf.factorize(a, tree, tree)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < a.nbytes / 10


@pytest.mark.parametrize("order", "CF")
def test_the_compiled_code_makes_no_copy_either(order):
    growth = run_python(f"""
import resource, numpy as np, butterfly_factors as bf
a = np.ones((4096, 4096), order="{order}")
tree = bf.ClusterTree.natural(4096)
before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
bf.factorize(a, tree, tree)
print(1024 * (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / a.nbytes)""")
    assert float(growth) < 0.8


def unaligned(a):
    return np.frombuffer(b"x" + a.astype(float).tobytes(), offset=1).reshape(a.shape)


@pytest.mark.parametrize(
    "convert",
    [
        lambda a: a,
        lambda a: a.tolist(),
        lambda a: a.astype(">f8"),
        lambda a: a.astype(np.longdouble),
        lambda a: np.repeat(a.astype(float), 2, axis=1)[:, ::2],
        lambda a: a[::-1].astype(float)[::-1],
        unaligned,
        sparse.csr_array,
        sparse.coo_matrix,
        np.ma.masked_array,
    ],
)
def test_other_arrays_are_converted(convert):
    a = linalg.hadamard(16) * np.arange(1, 17)
    b = bf.factorize(convert(a)).matrix
    assert b.dtype == float and distance(b.to_dense(), a) < 1e-14
    assert distance(b @ convert(a), a @ a) < 1e-14


def test_masked_entries_are_refused_everywhere():
    b = bf.factorize(np.eye(4)).matrix
    masked = np.ma.masked_equal(np.eye(4), 1)
    for use in [
        bf.factorize,
        lambda x: bf.factorize(list(x)),
        b.__matmul__,
        b.dot,
        b.matmat,
        b.rmatmat,
        b.solve,
        bf.Solver(b).solve,
        lambda x: x @ b,
    ]:
        with pytest.raises(ValueError, match="has 4 masked entries"):
            use(masked)


@pytest.mark.parametrize(
    ("a", "error", "words"),
    [
        (np.ones(4), ValueError, r"A has the shape \(4,\); it must have 2 dimensions"),
        (np.ones((0, 3)), ValueError, "A is 0 x 3"),
        ([[1, 2], [3]], ValueError, "A is not rectangular"),
        ([[1, np.nan]], ValueError, r"^factorize: A\[0, 1\] is NaN"),
        ([["a"]], TypeError, "A has the dtype <U1"),
        (None, TypeError, "A is a NoneType"),
    ],
)
def test_a_bad_matrix_is_named(a, error, words):
    with pytest.raises(error, match=words):
        bf.factorize(a)
