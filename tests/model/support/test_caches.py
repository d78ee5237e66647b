import os
import subprocess
import sys
from pathlib import Path

from viarace.model.support.cache import source_digest


def test_a_change_in_a_sub_folder_changes_the_digest(tmp_path):
    (file := tmp_path / "room" / "physics.py").parent.mkdir()
    digests = set()
    for text in ("a = 1", "a = 2"):
        file.write_text(text)
        digests.add(source_digest([tmp_path]))
    assert len(digests) == 2


def test_compiled_code_follows_a_constant_from_another_file(tmp_path):
    (tmp_path / "user.py").write_text(
        "from limits import MOST\nfrom viarace.model.support.jit import compiled\n"
        "@compiled\ndef most(): return MOST\n"
    )
    places = {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(Path(__file__).parents[3])}
    script = "from user import most; print(most(), len(most.stats.cache_hits))"

    def run(value):
        (tmp_path / "limits.py").write_text(f"MOST = {value}")
        command = [sys.executable, "-B", "-c", script]
        return subprocess.check_output(command, cwd=tmp_path, env=os.environ | places, text=True).split()

    assert [run(value) for value in (1, 2, 1)] == [["1", "0"], ["2", "0"], ["1", "1"]]
