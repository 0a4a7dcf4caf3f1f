"""`allocsim report`: one self-contained HTML page."""

from allocsim.tools._report.page import write_report
