"""Graph files of every kind."""

from .detection import read_graph
from .named import NamedGraph, delay_of, ordered
