"""Tables, figures and one HTML page, from the dataset alone. Matplotlib is loaded only to draw."""

from splitsim.report.files import write_experiment, write_page
from splitsim.report.terminal import summary_table

__all__ = ["summary_table", "write_experiment", "write_page"]
