"""A hosts file: for each agent, and for the coordinator, its name, host and port."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from allocsim.scenarios._common import clean_name, quote
from allocsim.scenarios._readers.text import Source, accounted, read_json

_GAP = r"""["']?[\s,;=|]+["']?"""
_HOST = r"(?P<host>\[[\w:.%]+\]|[\w.-]+|[\da-f]*:[\w:.%]*:[\w.%]*(?=[\"'\s,;]))"
_PORT = r"(?P<port>\d{1,9})(\.0)?"
_LINE = re.compile(rf"""["']?(?P<name>.+?):?{_GAP}{_HOST}(?::|{_GAP}){_PORT}["',;\s]*""", re.I)
_HEADER = re.compile(r""".*[\s,;|]["']?(port|address|host(:port)?)["',;\s]*|\[\w+\]""", re.I)
_COLUMNS = ("name|agent|robot", "host|hostname|address|ip", "port")


class Address(NamedTuple):
    host: str
    port: int


@accounted
def read_hosts(source: Source, _: object) -> dict[str, tuple[Address, int]]:
    """Return each name's address, and the line on which it stands."""
    source.ledger.enter("line")
    hosts: dict[str, tuple[Address, int]] = {}
    for number, line in _lines(source):
        match = _LINE.fullmatch(line)
        if match is None:
            if _HEADER.fullmatch(line):
                continue
            remedy = "write it like: ada 10.0.0.7:4700"
            raise source.error(f"cannot read {quote(line)}; {remedy}", number)
        name = clean_name(match["name"])
        address = Address(match["host"].strip("[]"), int(match["port"]))
        if not 0 < address.port < 2**16:
            raise source.error(f"{address.port} is no port; give 1 to 65535", number)
        for other, (taken, _) in hosts.items():
            if name == other or address == taken:
                what = "this name" if name == other else f"the address of {quote(other)}"
                raise source.error(f"{what} stands twice; keep one", number)
        hosts[name] = address, number
    return hosts


def _lines(source: Source) -> Iterator[tuple[int, str]]:
    """Yield each entry with its line number, as text that holds a name, a host and a port."""
    if source.start.lstrip().startswith("{"):
        document = read_json(source)
        source.ledger.settle("key", document)
        yield from ((0, f"{name} {address}") for name, address in document.items())
        return
    if not source.start.lstrip().startswith("["):
        source.check_format("hosts", ("text",))
    header = None
    for number, whole in source.numbered_lines():
        line = re.sub(r"(^|\s)#.*|^sep=.$", "", whole)
        if not line.strip().strip(",;"):
            continue
        if header:
            delimiter, columns = header
            cells = next(csv.reader([line[:10_000]], delimiter=delimiter))
            yield number, " ".join(cells[at] for at in columns if at < len(cells))
        else:
            header = _header(whole)
            if header is None:
                yield number, line.strip()


def _header(line: str) -> tuple[str, list[int]] | None:
    """Return the delimiter and the columns of name, host and port, if a line titles all three."""
    for delimiter in ",;\t|":
        cells = [cell.strip("\"' ").lower() for cell in line.split(delimiter)]
        found = [[at for at, c in enumerate(cells) if re.fullmatch(name, c)] for name in _COLUMNS]
        if all(len(places) == 1 for places in found):
            return delimiter, [places[0] for places in found]
    return None
