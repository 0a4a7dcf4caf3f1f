"""Looks inside a run by running it again. A seed fixes a run, so no detail is ever lost."""
