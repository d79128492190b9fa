import os
import shutil
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import pytest

from collision_core import jit
from collision_core.jit import cache as kernel_cache
from collision_nodes.runtime import interfaces

KERNEL = """
from collision_core.jit import kernel

@kernel
def double(x):
    return 2 * x

print(double(21), sum(double.stats.cache_hits.values()))
"""


def run(folder, script="import sample", **variables):
    """The kernel's answer, and whether it came from the cache."""
    if not (folder / "sample.py").exists():
        (folder / "sample.py").write_text(KERNEL)
    environment = {**os.environ, "NUMBA_CACHE_DIR": folder, **variables}
    command = [sys.executable, "-B", "-c", script]
    return subprocess.check_output(command, cwd=folder, env=environment, timeout=100).split()


def test_a_damaged_entry_is_compiled_again(tmp_path):
    assert (run(tmp_path), run(tmp_path)) == ([b"42", b"0"], [b"42", b"1"])
    (entry,) = tmp_path.rglob("*.kernel")
    entry.write_bytes(entry.read_bytes()[:-100] + bytes(100))
    assert run(tmp_path) == [b"42", b"0"]


@pytest.mark.parametrize("edited", ["sample.py", "collision_core/factor.py"])
def test_an_edit_under_a_running_process_leaves_no_stale_kernel(tmp_path, edited):
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(jit.__file__).parents[1], tmp_path / "collision_core", ignore=ignored)
    (tmp_path / "collision_core/factor.py").write_text(
        "from .jit import stage\nfactor = stage(lambda: 2)"
    )
    (tmp_path / "sample.py").write_text(
        "from collision_core.factor import factor\nfrom collision_core.jit import kernel\n"
        "product = kernel(lambda: 2 * factor())"
    )
    edit = f"p = pathlib.Path('{edited}'); p.write_text(p.read_text().replace('2', '3'))"
    ask = "print(sample.product())"
    assert run(tmp_path, f"import pathlib, sample; {edit}; {ask}") == [b"4"]
    assert run(tmp_path, f"import sample; {ask}") == [b"6"]


def test_a_reloaded_module_does_not_get_its_old_kernel(tmp_path):
    edit = "p = pathlib.Path('sample.py'); p.write_text(p.read_text().replace('2 *', '3 *'))"
    script = f"import importlib, pathlib, sample; {edit}; importlib.reload(sample)"
    assert run(tmp_path, script) == [b"42", b"0", b"63", b"0"]


def test_a_folder_that_cannot_be_written_costs_only_time(tmp_path):
    (tmp_path / "__pycache__").touch()  # a file in the way stops even root
    blocked = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), tmp_path / "sample.py/cache")
    runs = [run(tmp_path, NUMBA_CACHE_DIR=blocked["HOME"], **blocked) for _ in range(2)]
    assert runs == [[b"42", b"0"]] * 2


def test_several_processes_may_fill_it_at_once(tmp_path):
    run(tmp_path, NUMBA_CACHE_DIR=tmp_path / "other")
    with ThreadPoolExecutor(3) as pool:
        assert [answer for answer, _ in pool.map(run, [tmp_path] * 3)] == [b"42"] * 3
    assert run(tmp_path) == [b"42", b"1"] and not list(tmp_path.rglob("*.tmp"))


@pytest.mark.parametrize(
    "part, other",
    [
        ("caching.FunctionCache", None),
        ("caching.Cache.__init__", lambda *_: None),
        ("caching.Cache._index_key", lambda *_: ("another", "key")),
        ("serialize.dumps", None),
    ],
)
def test_a_numba_with_other_private_parts_costs_only_time(tmp_path, monkeypatch, part, other):
    numba.njit(lambda: 0)()  # Numba imports much of itself only now
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    if other:
        monkeypatch.setattr(f"numba.core.{part}", other)
    else:
        monkeypatch.delattr(f"numba.core.{part}")
    kernel_cache._warn.cache_clear()
    with pytest.warns(UserWarning, match="compiled on each start"):
        assert jit.kernel(lambda x: 2 * x, allocates=False)(21) == 42


def test_with_the_compiler_off_the_import_says_so(tmp_path, capfd):
    with pytest.raises(subprocess.CalledProcessError):
        run(tmp_path, NUMBA_DISABLE_JIT="1")
    assert capfd.readouterr().err.endswith("unset NUMBA_DISABLE_JIT\n")


def test_a_hint_that_numba_does_not_know_is_left_out(monkeypatch):
    monkeypatch.delattr("numba.core.cpu._options_mixin.forceinline")
    double = jit.stage(lambda x: 2 * x)
    assert numba.njit(lambda x: double(x))(21) == 42


def test_threads_work_at_once_and_hand_back_their_errors():
    meeting = threading.Barrier(2, timeout=20)
    assert jit.in_threads(lambda worker: (meeting.wait(), worker)[1], 2) == [0, 1]
    with pytest.raises(ZeroDivisionError):
        jit.in_threads(lambda worker: 1 / (worker - 1), 2)


def test_damaged_interfaces_are_built_again_and_by_one_process_only(tmp_path, monkeypatch):
    builds = []

    def build(workspace, *_):
        builds.append(library := workspace / "install/lib/libmessages.so")
        library.parent.mkdir(parents=True, exist_ok=True)
        time.sleep(0.2)
        library.write_bytes(b"whole")

    monkeypatch.setattr(interfaces, "_build", build)
    monkeypatch.setenv("COLLISION_CACHE_DIR", str(tmp_path))
    with ThreadPoolExecutor(2) as pool:
        assert (
            len(set(pool.map(interfaces.build_interfaces, [{}] * 2, [True] * 2)))
            == len(builds)
            == 1
        )
    builds[0].write_bytes(b"cut")
    interfaces.build_interfaces({}, True)
    assert len(builds) == 2
    monkeypatch.setenv("COLLISION_CACHE_DIR", str(builds[0] / "cache"))
    with pytest.raises(interfaces.SetupError, match="COLLISION_CACHE_DIR"):
        interfaces.build_interfaces({}, True)
