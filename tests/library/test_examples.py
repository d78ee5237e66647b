"""The README's Python and the notebook."""

import asyncio
import json
import re
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_readmes_python_works(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("lab.toml").write_text('telemetry.url = ""')
    exec(re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1], {})
    lap, contacts = capsys.readouterr().out.split()
    assert float(lap) < 2.5 and contacts == "0" and len(list(tmp_path.glob("*.png"))) == 2


def test_the_notebook_runs_inside_an_event_loop_and_shows_what_it_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells, names = json.loads((ROOT / "examples/tour.ipynb").read_text())["cells"], {}

    async def jupyter():
        for cell in cells:
            exec("".join(cell["source"]) if cell["cell_type"] == "code" else "", names)

    asyncio.run(jupyter())
    careful, reckless = names["careful"].summary, names["reckless"].summary
    assert names["viable"][0] and not names["viable"][-1]
    assert reckless["laps"][0] < careful["laps"][0] and reckless["overruled"] > careful["overruled"]
    assert reckless["wall_contacts"] == careful["wall_contacts"] == 0
    assert names["careful"].plot()._repr_png_().startswith(b"\x89PNG")
