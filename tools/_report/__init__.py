"""`allocsim report`: one self-contained HTML page."""

from .page import write_report
