"""Graph files of every kind."""

from allocsim.scenarios._readers.graphs.detection import read_graph
from allocsim.scenarios._readers.graphs.named import NamedGraph, delay_of, ordered
