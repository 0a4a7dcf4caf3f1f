"""Calls the readers alone, which is quicker than planning a run."""

import io

import openpyxl

from allocsim.scenarios._readers.graphs.detection import read_graph
from allocsim.scenarios._readers.measurements import read_samples
from allocsim.scenarios._readers.rewards.detection import read_rewards
from allocsim.scenarios._readers.text.files import InputFile
from allocsim.scenarios._readers.text.source import Source
from allocsim.scenarios._settings import Measured, Network, Rewards


def _read(reader, content, options, section):
    file = InputFile("f", content.encode() if isinstance(content, str) else content)
    source = Source(file, options, section)
    return reader(source, options), source.notes


def rewards_of(content, **options):
    return _read(read_rewards, content, Rewards(**options), "rewards")


def graph_of(content, **options):
    return _read(read_graph, content, Network(**options), "network")


def samples_of(content, **options):
    return _read(read_samples, content, Measured(file="f", **options), "network.measured")


def links_of(graph):
    """Each link's delay in milliseconds, and its loss."""
    delays = {edge: delay.time / 1000 for edge, delay in graph.delays.items()}
    return {
        (graph.nodes[a], graph.nodes[b]): (delays.get((a, b)), graph.losses.get((a, b)))
        for a, b in graph.edges
    }


def workbook(adjust=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if adjust:
        adjust(book)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()
