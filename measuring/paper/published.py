"""The figures in A. Liniger and J. Lygeros, "Real-Time Control for Autonomous Racing Based on Viability Theory"."""

from typing import NamedTuple

SECONDS = 200.0
TRACK_LENGTH = 17.84  # m


class Controller(NamedTuple):
    """The defaults are the paper's base case."""

    kind: str = "viability"
    radius: float = 0.02
    modes: int = 129
    segment_time: float = 0.16
    segments: int = 3
    terminal_value: bool | None = None  # None leaves it to the settings
    layout: str | None = None


class Figures(NamedTuple):
    """None where the paper gives no number."""

    lap: float | None = None
    violations: int | None = None
    median_ms: float | None = None
    max_ms: float | None = None


class Build(NamedTuple):
    seconds: float
    megabytes: float  # the kernel and the table of viable inputs
    states: int


BASE, ROBUST = Controller(), Controller("discriminating")
_BASE_FIGURES = Figures(8.57, 0, 0.904, 7.968)

CONTROLLERS = {
    Controller("none"): Figures(8.77, 10, 43.71, 334.23),
    BASE: _BASE_FIGURES,
    Controller(radius=0.015): Figures(8.39, 3, 0.870, 7.557),
    ROBUST: Figures(8.60, 1, 0.870, 7.533),
    Controller("discriminating", 0.015): Figures(8.41, 6, 1.032, 6.518),
}
MODES = {
    Controller(modes=89): Figures(9.69, 0),
    Controller(modes=99): Figures(violations=0),
    Controller(modes=115): Figures(violations=0),
    BASE: _BASE_FIGURES,
}
SEGMENT_TIMES = {
    Controller(segment_time=0.12): Figures(8.51, 1, 1.656, 11.061),
    BASE: _BASE_FIGURES,
    Controller(segment_time=0.2): Figures(8.79, 1, 0.720, 6.169),
    Controller(segment_time=0.24): Figures(9.25, 1, 0.599, 3.473),
}
SEGMENTS = {
    Controller(segments=2, terminal_value=False): Figures(8.83, 0, 0.179, 2.435),
    Controller(segments=3, terminal_value=False): _BASE_FIGURES,
    Controller(segments=4, terminal_value=False): Figures(8.56, 1, 17.015, 114.278),
    **{Controller(segments=count, terminal_value=True): Figures() for count in (2, 3, 4)},
}
IMPASSABLE = ROBUST._replace(layout="tight")
OBSTACLES = {
    BASE._replace(layout="open"): Figures(9.066),
    ROBUST._replace(layout="open"): Figures(9.272),
    BASE._replace(layout="tight"): Figures(),
    IMPASSABLE: Figures(),
}

_COARSE, _FINE = (65 + 1769, 65_528_130), (157 + 4246, 157_284_540)
BUILDS = {
    BASE: Build(17_957, *_COARSE),
    Controller(radius=0.015): Build(43_238, *_FINE),
    ROBUST: Build(156_776, *_COARSE),
    Controller("discriminating", 0.015): Build(397_674, *_FINE),
}
VIABLE_FRACTION = 0.35  # of the viability kernel, about, on every grid
