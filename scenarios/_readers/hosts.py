"""A hosts file: for each agent, and for the coordinator, its name, host and port."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from allocsim.scenarios._common import clean_name, quote
from allocsim.scenarios._readers.text import Source, accounted, read_json, supported_format

_GAP = r"""["']?[\s,;=|]+["']?"""
_HOST = r"(?P<host>\[[\w:.%]+\]|[\w.-]+|[\da-f]*:[\w:.%]*:[\w.%]*(?=[\"'\s,;]))"
_LINE = re.compile(
    rf"""["']?(?P<name>.+?):?{_GAP}{_HOST}(?::|{_GAP})(?P<port>\d{{1,9}})(\.0)?["',;\s]*""", re.I
)
_HEADER = re.compile(r""".*[\s,;|]["']?(port|address|host(:port)?)["',;\s]*|\[\w+\]""", re.I)
_COLUMNS = ("name|agent|robot", "host|hostname|address|ip", "port")


class Address(NamedTuple):
    host: str
    port: int


@accounted
def read_hosts(source: Source, _: object) -> dict[str, tuple[Address, int]]:
    """With the line of each."""
    source.ledger.enter("line")
    hosts: dict[str, tuple[Address, int]] = {}
    for number, line in _lines(source):
        if (match := _LINE.fullmatch(line)) is None:
            if _HEADER.fullmatch(line):
                continue
            raise source.error(
                f"cannot read {quote(line)}; write it like: ada 10.0.0.7:4700", number
            )
        name, address = (
            clean_name(match["name"]),
            Address(match["host"].strip("[]"), int(match["port"])),
        )
        if not 0 < address.port < 2**16:
            raise source.error(f"{address.port} is no port; give 1 to 65535", number)
        for other, (taken, _) in hosts.items():
            if name == other or address == taken:
                what = "this name" if name == other else f"the address of {quote(other)}"
                raise source.error(f"{what} stands twice; keep one", number)
        hosts[name] = address, number
    return hosts


def _lines(source: Source) -> Iterator[tuple[int, str]]:
    is_json = source.start.lstrip().startswith("{")
    if is_json and isinstance(document := read_json(source), dict):
        source.ledger.settle("key", document)
        yield from ((0, f"{name} {address}") for name, address in document.items())
        return
    if not source.start.lstrip().startswith("["):
        supported_format(source, "hosts", ("text",))
    order: tuple[str, list[int]] | None = None
    for number, whole in enumerate(source.text.split("\n"), 1):
        if (line := _bare(whole).strip()).strip(",;"):
            if order is not None:
                cells = next(csv.reader([_bare(whole)[:10_000]], delimiter=order[0]))
                yield number, " ".join(cells[at] for at in order[1] if at < len(cells))
            elif (order := _columns(whole)) is None:
                yield number, line


def _bare(line: str) -> str:
    return re.sub(r"(^|\s)#.*|^sep=.\r?$|\r", "", line)


def _columns(line: str) -> tuple[str, list[int]] | None:
    """If it is a header that names all three, the delimiter and where each stands."""
    for delimiter in ",;\t|":
        cells = [cell.strip("\"' \r").lower() for cell in line.split(delimiter)]
        found = [[at for at, c in enumerate(cells) if re.fullmatch(name, c)] for name in _COLUMNS]
        if all(len(places) == 1 for places in found):
            return delimiter, [places[0] for places in found]
    return None
