"""Figures. matplotlib is slow to import, so this part is imported only to draw."""

from .mission_map import plot_routes
from .run_plots import plot_graph, plot_messages, plot_task, plot_value
from .style import COLOURS, axes_or_new, label, line_style, saved_figure
