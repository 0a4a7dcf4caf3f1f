"""Figures. matplotlib is slow to import, so this part is imported only to draw."""

from allocsim.scenarios._plots.mission_map import plot_routes
from allocsim.scenarios._plots.run_plots import plot_graph, plot_messages, plot_task, plot_value
from allocsim.scenarios._plots.style import COLOURS, axes_or_new, label, line_style, saved_figure
