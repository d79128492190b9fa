import os
import subprocess
import sys

KERNEL = """
from collision_core.jit import kernel

@kernel
def double(x):
    return 2 * x

print(double(21), sum(double.stats.cache_hits.values()))
"""


def test_a_damaged_entry_is_compiled_again(tmp_path):
    (tmp_path / "sample.py").write_text(KERNEL)

    def run():
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
        command = [sys.executable, "-c", "import sample"]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, timeout=100).split()

    assert (run(), run()) == ([b"42", b"0"], [b"42", b"1"])
    (entry,) = tmp_path.rglob("*.kernel")
    entry.write_bytes(entry.read_bytes()[:-100] + bytes(100))
    assert run() == [b"42", b"0"]
