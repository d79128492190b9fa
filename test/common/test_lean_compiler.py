"""The shortcuts change no answer, leave Numba as it was, and give way where they do not fit."""

import gc
import os
import subprocess
import sys
import warnings

import numba
import numpy as np
import pytest
from numba.core import codegen, errors
from numba.core.types.functions import BaseFunction

from collision_core import jit, lean_compiler

pytestmark = pytest.mark.skipif(not lean_compiler.pipeline(), reason="this Numba is untried")

VALUES = np.array([3.0, -1.0, np.nan, 4.0])


@pytest.fixture(autouse=True)
def own_cache_and_no_silent_fallback(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    lean_compiler._warn.cache_clear()
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Kernels compile slowly")
        yield


def doubled_numbers(**options):
    """A new kernel over a part over a stage, and that stage. Its tuples mix arrays and numbers."""

    @jit.stage(inline=False)
    def twice(value):
        return 2 * value if value == value else 0.0

    @jit.part
    def doubled(values):
        out = np.empty(len(values))
        for k in range(len(values)):
            out[k] = twice(values[k])
        return (1.0, 2), (out, 3)

    return jit.kernel(lambda values: doubled(values)[1][0], **options), twice


@pytest.mark.parametrize("scalar", [False, True])
def test_only_the_kernel_is_assembled(monkeypatch, scalar):
    numba.njit(lambda: 0)()  # which assembles Numba's own runtime
    assembled, assemble = [], codegen.JITCodeLibrary._finalize_specific
    monkeypatch.setattr(
        codegen.JITCodeLibrary,
        "_finalize_specific",
        lambda library: (assembled.append(library.name), assemble(library)),
    )
    assert doubled_numbers(scalar=scalar)[0](VALUES).tolist() == [6, -2, 0, 8]
    assert assembled == ["doubled_numbers.<locals>.<lambda>"]


def test_arrays_in_tuples_are_still_counted():
    @jit.part
    def boxed(values):
        return (1.0, 2), (values, 3)

    values = jit.kernel(lambda size: boxed(np.empty(size))[1][0])(3)
    assert values.base.refcount == 1


def test_numba_and_the_collector_are_left_as_they_were():
    before = BaseFunction.get_call_type, gc.get_threshold()
    kernel, twice = doubled_numbers()
    kernel(VALUES)
    with pytest.raises(errors.TypingError):
        jit.kernel(lambda value: twice(value).no_such_field)(1.0)
    assert (BaseFunction.get_call_type, gc.get_threshold()) == before
    users_own = numba.njit(lambda value: twice(value) + 1)
    assert users_own(2.0) == 5
    assert type(users_own.overloads[users_own.signatures[0]].library) is codegen.JITCodeLibrary


def test_a_kernels_copy_of_a_stage_serves_no_other_caller():
    """LLVM drops the first argument from the copy. Being recursive, that cannot be inlined."""

    @jit.stage(inline=False)
    def fibonacci(ignored, n, first):
        return first if n < 2 else fibonacci(1.0, n - 1, first) + fibonacci(2.0, n - 2, first)

    def tenth(first):
        return fibonacci(0.0, jit.ZERO + 9, first)

    assert jit.kernel(tenth)(3.0) == 165
    assert numba.njit(tenth)(3.0) == 165


NESTED = """
import sys
from collision_core import jit

@jit.stage(inline=False)
def more(x):
    return x + 1

@jit.kernel
def inner(x):
    return more(x)

@jit.kernel
def outer(x):
    return more(x) * inner(x)

print(*(globals()[name](2) for name in sys.argv[1:]), len(inner.stats.cache_hits))
"""


def test_a_kernel_compiles_over_one_that_an_earlier_process_cached(tmp_path):
    (script := tmp_path / "nested.py").write_text(NESTED)
    variables = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    for names, printed in ("inner", "3 0"), ("outer inner", "9 3 1"), ("outer", "9 0"):
        command = [sys.executable, "-W", "error:Kernels", script, *names.split()]
        output = subprocess.check_output(command, env=variables, text=True, timeout=120)
        assert output.strip() == printed


def test_a_stage_may_raise_and_print(capsys):
    @jit.part
    def checked(values):
        print(values)
        if values[1] < 0:
            raise ValueError("negative")

    with pytest.raises(ValueError, match="negative"):
        jit.kernel(lambda values: checked(values))(VALUES)
    assert capsys.readouterr().out == f"{VALUES}\n"


def test_a_parallel_kernel_may_call_a_stage():
    twice = doubled_numbers()[1]

    @jit.kernel(parallel=True)
    def total(values):
        result = 0.0
        for k in numba.prange(len(values)):
            result += twice(values[k])
        return result

    with jit.parallel_lock:
        assert total(VALUES) == 12


@pytest.fixture
def later_numba(monkeypatch):
    """Up to 0.60, whose parts are known to fit, Numba blames any error on the function for good."""
    numba.njit(lambda: 0)()  # Numba imports much of itself only now
    monkeypatch.setattr("numba.config.CAPTURED_ERRORS", "new_style", raising=False)
    return monkeypatch


@pytest.mark.parametrize(
    "part", ["compiler.Compiler", "codegen.CPUCodeLibrary.get_defined_functions"]
)
def test_a_numba_without_a_private_part_costs_only_time(later_numba, part):
    later_numba.delattr(f"numba.core.{part}")
    lean_compiler._compiler.cache_clear()
    with pytest.warns(UserWarning, match="Kernels compile slowly"):
        assert doubled_numbers()[0](VALUES).tolist() == [6, -2, 0, 8]


def test_a_numba_that_calls_a_private_part_otherwise_costs_only_time(later_numba):
    resolve = BaseFunction.get_call_type
    later_numba.setattr(BaseFunction, "get_call_type", lambda *given, new=0: resolve(*given))
    later_numba.setattr(
        numba.types.Function,
        "get_call_type",
        lambda *given: BaseFunction.get_call_type(*given, new=1),
    )
    with pytest.warns(UserWarning, match="Kernels compile slowly"):
        assert doubled_numbers()[0](VALUES).tolist() == [6, -2, 0, 8]


def test_a_numba_newer_than_any_tried_gets_no_shortcuts(monkeypatch):
    monkeypatch.setattr(numba, "version_info", numba.version_info._replace(short=(0, 68)))
    assert lean_compiler.pipeline()
    monkeypatch.setattr(numba, "version_info", numba.version_info._replace(short=(0, 99)))
    assert lean_compiler.pipeline() == {}
