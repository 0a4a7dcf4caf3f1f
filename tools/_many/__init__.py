"""Commands that make many runs: sweep, tune and hunt."""
