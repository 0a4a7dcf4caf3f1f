"""Readers of users' files: one kind to a module, over one way of decoding text and tables."""
