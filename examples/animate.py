"""Makes a video of a simulated race: python examples/animate.py LAB.toml SECONDS FILE.gif"""

import subprocess
import sys
import tempfile
from pathlib import Path

import viarace


def main(lab_file: str, seconds: str, output: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        recording = Path(folder, "race.mcap")
        viarace.race(viarace.load_lab(lab_file).in_simulation(), seconds=float(seconds), record=recording)
        subprocess.run(
            [sys.executable, "-m", "viarace.tools.main", "report", recording, "--video", output], check=True
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
