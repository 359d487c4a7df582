import os
import subprocess
import sys

import pytest

CODE = """from synthcohort.paper.coagulation.compiled import compile_cached
def double(x): return 2 * x
print(compile_cached(double, "test")(21))
"""


@pytest.mark.parametrize(("pattern", "kept"), [("*.nbi", 0), ("*.nbi", 60), ("*.nbc", 0), ("*.nbc", 500)])
@pytest.mark.slow
def test_a_damaged_cache_is_compiled_again(tmp_path, pattern, kept):
    (tmp_path / "double.py").write_text(CODE)

    def run():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.run([sys.executable, tmp_path / "double.py"], env=environment, capture_output=True).stdout

    run()
    [damaged] = (tmp_path / "cache").rglob(pattern)
    damaged.write_bytes(damaged.read_bytes()[:kept])
    assert run() == b"42\n"
    assert damaged.stat().st_size > kept
