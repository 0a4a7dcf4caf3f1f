"""Graph files of every kind."""

from allocsim.scenarios._readers.graphs.attributed import DELAY_TITLE, one_way_delay
from allocsim.scenarios._readers.graphs.detection import read_graph
from allocsim.scenarios._readers.graphs.named_graph import NamedGraph, ordered
