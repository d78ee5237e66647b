"""Colours and type."""

import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QPen

INK, MUTED, RULE, ROAD = "#22262b", "#66707c", "#dfe3e8", "#f1f3f5"
VIABLE, PREDICTION, ALARM = "#a9dcd3", "#d4148c", "#d1242f"
BLUE, ORANGE, GREEN = "#0072b2", "#d98a00", "#13865a"

STYLE_SHEET = f"""
    QWidget {{ background: white; color: {INK}; font-size: 13px; }}
    QTreeWidget {{ border: none; border-top: 1px solid {RULE}; }}
    QHeaderView::section {{ background: white; border: none; color: {MUTED}; padding: 4px; }}
    QScrollBar:vertical {{ width: 6px; border: none; }}
    QScrollBar::handle:vertical {{ background: {RULE}; border-radius: 3px; min-height: 20px; }}
    QScrollBar::add-line, QScrollBar::sub-line {{ height: 0; }}
    QScrollBar::add-page, QScrollBar::sub-page {{ background: none; }}
    QSlider::groove:horizontal {{ height: 6px; background: {RULE}; border-radius: 3px; }}
    QSlider::sub-page:horizontal {{ background: {BLUE}; border-radius: 3px; }}
    QSlider::handle:horizontal {{ width: 16px; margin: -5px 0; background: {INK}; border-radius: 8px; }}
"""


def pen(colour: object, width: float = 1.0, dashed: bool = False) -> QPen:
    made: QPen = pg.mkPen(
        colour, width=width, style=Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
    )
    return made


def quieten(plot: pg.PlotItem) -> None:
    """Plain axes, and no menus."""
    plot.setMenuEnabled(False)
    plot.hideButtons()
    for side in ("left", "bottom"):
        axis = plot.getAxis(side)
        axis.setPen(pen(MUTED))
        axis.setTextPen(pen(MUTED))
        axis.enableAutoSIPrefix(False)
        axis.setStyle(maxTickLevel=0, tickLength=4)
