"""What the window's plots share."""

import math
from collections.abc import Sequence
from html import escape

import pyqtgraph as pg
from PySide6.QtCore import Qt

# As in the report: matplotlib's tab20, dark shades first.
_COLOURS = """1f77b4 ff7f0e 2ca02c d62728 9467bd 8c564b e377c2 7f7f7f bcbd22 17becf
    aec7e8 ffbb78 98df8a ff9896 c5b0d5 c49c94 f7b6d2 c7c7c7 dbdb8d 9edae5"""
_MOST_IN_A_COLUMN = 14


def colour(index: int) -> str:
    return f"#{_COLOURS.split()[index % 20]}"


def new_plot(canvas: pg.GraphicsLayoutWidget, row: int, x_label: str, y_label: str) -> pg.PlotItem:
    plot = canvas.addPlot(row, 0)
    for side, label in (("bottom", x_label), ("left", y_label)):
        axis = plot.getAxis(side)
        axis.setPen("#999")
        axis.setTextPen("#222")
        axis.enableAutoSIPrefix(False)
        axis.setLabel(label or None)
        axis.setStyle(maxTickLevel=1)
    plot.getAxis("left").setWidth(58)
    plot.showGrid(x=True, y=True, alpha=0.25)
    return plot


class Legend(pg.LegendItem):
    """Beside a plot, and no taller than its entries."""

    def __init__(self, canvas: pg.GraphicsLayoutWidget, row: int, rowspan: int = 1) -> None:
        super().__init__(labelTextColor="#222", labelTextSize="8pt")
        canvas.addItem(self, row, 1, rowspan=rowspan)
        canvas.ci.layout.setAlignment(self, Qt.AlignmentFlag.AlignTop)
        self.fill([])

    def fill(self, entries: Sequence[tuple[pg.GraphicsObject, str]]) -> None:
        """Many entries take two columns, and only their first word."""
        self.clear()
        columns = 1 + (len(entries) > _MOST_IN_A_COLUMN)
        self.setColumnCount(columns)
        for item, label in entries:
            self.addItem(item, escape(label.split()[0] if columns > 1 else label))
        self.setMaximumSize(170, 20 * math.ceil(len(entries) / columns) + 10)
