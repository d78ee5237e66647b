"""Autonomous racing of small cars inside a viability kernel."""

import os.path

# A wheel has model, runtime and the others inside this folder. A checkout has them beside it.
if not os.path.isdir(os.path.join(__path__[0], "model")):  # noqa: PTH112, PTH118
    __path__.append(os.path.dirname(__path__[0]))  # noqa: PTH120
