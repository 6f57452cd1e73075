import ast
import inspect
import sys
import threading
from importlib import metadata
from pathlib import Path

import butterfly_factors as bf
import matplotlib
import numpy as np
import pytest
from common import kronecker, normal, run_python, wave

matplotlib.use("agg")


def test_other_threads_run_during_a_search():
    a = normal((128, 128))
    worker = threading.Thread(target=bf.factorize, args=[a], kwargs={"threads": 1})
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)  # So that the worker gives up the GIL only by its own will.
    try:
        worker.start()
        assert worker.is_alive()
    finally:
        sys.setswitchinterval(interval)
        worker.join()


@pytest.mark.parametrize(
    "call",
    [
        "bf.factorize(a, method='alternating')",
        "bf.factorize(a, tolerance=0.5, multiscale={'rounds': 10**6}, method='multiscale')",
        "bf.factorize_entries((2**20, 2**20), lambda r, c: np.cos(np.outer(r, c)), tolerance=1e-9)",
        "bf.Solver(wide, tolerance=1e-300, max_iterations=10**9).solve(np.resize(a, (1024, 4000)))",
        "bf.alternating_partition(np.kron(a, a[:2, :2]), 5, 1.0)",
    ],
)
def test_ctrl_c_ends_a_call_that_would_take_long(call):
    printed = run_python(
        f"""
import os, signal, threading, numpy as np, butterfly_factors as bf
signal.signal(signal.SIGINT, signal.default_int_handler)
a = np.random.default_rng(0).normal(size=(1024, 1024))
trees = bf.ClusterTree.natural(1024), bf.ClusterTree.natural(1000)
wide = bf.factorize(a[:, :1000], *trees, tolerance=0).matrix
threading.Timer(0.2, os.kill, [os.getpid(), signal.SIGINT]).start()
try:
    {call}
except KeyboardInterrupt:
    print("interrupted", flush=True)
    os._exit(0)""",
        seconds=30,
    )
    assert printed == "interrupted\n"


@pytest.mark.parametrize(
    "call",
    [
        "b @ a",
        "bf.Solver(b).solve(a)",
        "bf.factorize(a, progress=lambda _: None)",
        "bf.factorize(np.kron(a, a[:8, :8]), method='alternating')",
        "bf.factorize_entries((2**14, 2**14), lambda r, c: np.cos(np.outer(r, c)))",
    ],
)
def test_python_exits_while_a_daemon_thread_works(call):
    code = f"""
import threading, time, numpy as np, butterfly_factors as bf
a = np.random.default_rng(0).normal(size=(64, 64))
b = bf.factorize(a, tolerance=0).matrix
def work():
    while True:
        {call}
worker = threading.Thread(target=work, daemon=True)
worker.start()
time.sleep(0.3)
print(worker.is_alive())"""
    assert run_python(code, seconds=30) == "True\n"


def test_a_large_call_works_while_python_exits():
    code = """
import numpy as np, butterfly_factors as bf
class Late:
    def __del__(self, bf=bf, a=np.ones((256, 256))):
        print(bf.factorize(a).status, bf.factorize_entries(a.shape, lambda r, c: a[r][:, c]).status)
bf.factorize(np.ones((256, 256)))
late = Late()"""
    assert run_python(code, seconds=30) == "ok ok\n"


def test_an_exception_from_progress_ends_the_work_too():
    before = set(threading.enumerate())
    with pytest.raises(ZeroDivisionError):
        endless = {"seeds": 10**3, "alphas": [1] * 100, "retry_failed_levels": False}
        bf.factorize(
            normal((256, 256)), method="alternating", alternating=endless, progress=lambda _: 1 / 0
        )
    for thread in set(threading.enumerate()) - before:
        thread.join(30)
        assert not thread.is_alive()


@pytest.mark.parametrize("concurrent", [False, True])
def test_fill_runs_on_the_callers_thread_and_its_exception_ends_the_work(concurrent):
    before = set(threading.enumerate())
    callers = []

    def fill(rows, cols):
        callers.append(threading.current_thread())
        if len(callers) == 20:
            raise KeyboardInterrupt
        return np.cos(np.outer(rows, cols))

    with pytest.raises(KeyboardInterrupt):
        bf.factorize_entries((2**16, 2**16), fill, float, concurrent_entries=concurrent)
    for thread in set(threading.enumerate()) - before:
        if not isinstance(thread, threading._DummyThread):
            thread.join(30)
            assert not thread.is_alive()
    if not concurrent:
        assert callers == [threading.current_thread()] * 20


@pytest.mark.parametrize("levels", [5, 8])
def test_progress_rises_to_one_on_the_callers_thread_and_can_cancel(levels):
    a = kronecker(float, [2] * levels)
    threads = set()
    bf.factorize(a, progress=lambda _: threads.add(threading.current_thread()))
    assert threads == {threading.current_thread()}
    seen = []
    assert bf.factorize(a, progress=seen.append).status == "ok"
    fractions = [report.fraction for report in seen]
    assert fractions == sorted(fractions) and seen[-1] == ("done", 1)
    assert bf.factorize(a, progress=lambda _: False).status == "cancelled"
    with pytest.raises(ZeroDivisionError):
        bf.factorize(a, progress=lambda _: 1 / 0)


def test_a_callback_may_call_the_package():
    seen = []

    def progress(report):
        seen.append(report.fraction)
        assert bf.factorize(np.eye(4)).status == "ok"

    bf.factorize(kronecker(), progress=progress)
    assert seen[-1] == 1


def test_the_bar_fills(capsys):
    b = bf.factorize(kronecker(), progress=True).matrix
    assert "100%" in capsys.readouterr().err
    bf.Solver(b, progress=True).solve(np.ones(32))
    assert "100%" in capsys.readouterr().err


def test_the_plot_shows_the_matrix_before_and_after():
    a = wave(np.arange(40), np.arange(30))
    result = bf.factorize(a[::-1], rank=2, multiscale={"rounds": 1})
    after = a[::-1][np.ix_(result.row_tree.order(), result.column_tree.order())]
    for given in (a[::-1], lambda rows, cols: wave(39 - rows, cols)):
        first, second = (panel.images[0].get_array() for panel in result.plot(given).axes[:2])
        assert np.allclose(first, a[::-1].real) and np.allclose(second, after.real)
    with pytest.raises(ValueError, match="A has the shape"):
        result.plot(a.T)


def test_tqdm_and_matplotlib_are_optional():
    printed = run_python("""
import sys
sys.modules["tqdm"] = sys.modules["matplotlib"] = None
import butterfly_factors as bf
result = bf.factorize([[1]])
for use in (lambda: result.plot([[1]]), lambda: bf.factorize([[1]], progress=True)):
    try:
        use()
    except ImportError as error:
        print(error)""")
    assert "pip install matplotlib" in printed and "pip install tqdm" in printed


def test_a_processor_that_lacks_something_gets_advice_before_the_code_loads():
    printed = run_python("""
import sys, types
sys.modules["butterfly_factors._processor"] = types.SimpleNamespace(missing=["AVX2"])
try:
    import butterfly_factors
except ImportError as error:
    print(error, "butterfly_factors._core" in sys.modules)""")
    assert "with AVX2" in printed and "BUTTERFLY_CPU=baseline" in printed and "False" in printed


def test_the_package_is_documented_and_typed():
    assert bf.__version__ == metadata.version("butterfly-factors")
    assert all(inspect.getdoc(getattr(bf, name)) for name in bf.__all__)
    folder = Path(bf.__file__).parent
    assert (folder / "py.typed").exists()
    stub = ast.parse((folder / "_core.pyi").read_text()).body
    declared = {node.name for node in stub if isinstance(node, ast.ClassDef | ast.FunctionDef)}
    assert declared | {"version"} == {name for name in dir(bf._core) if name[0] != "_"}
