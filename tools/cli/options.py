"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from viarace.model.support.storage import check_output as check_output
from viarace.runtime.config.plausibility import check_seconds as check_seconds

LabFile = Annotated[
    Path | None, typer.Option("--lab", metavar="FILE", help="Settings. Default: ./lab.toml, if there is one.")
]
Assignments = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override one setting; repeatable.")
]
CarName = Annotated[
    str | None, typer.Option("--car", metavar="NAME", help="Which of the lab's cars. Default: the first.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Arm = Annotated[bool, typer.Option("--arm", help="Let a real car move without waiting for Enter.")]
PlotFile = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE", help="Save a picture: .png, .svg or .pdf.")
]


def check_plot(path: Path | None) -> None:
    check_output(path, "--plot", (".png", ".svg", ".pdf"))
