"""Names in a table: the titles that tell what a column holds, and the spellings of one name."""

import re
import unicodedata
from collections.abc import Sequence

from allocsim.scenarios._common import clean_name
from allocsim.scenarios._readers.text import Cell, Source, some_of

AGENT_TITLE = (
    r"(agent|robot|worker|drone|uav|vehicle|machine|model|node|person|player|employee|staff)s?"
    r"([ _-]?(id|name))?"
)
TASK_TITLE = r"(task|job|target|dataset|benchmark|item)s?([ _-]?(id|name))?"
ID_TITLE = r"id|.*[ _-]id|.+(?-i:I[Dd])|rank|#|no\.?|nr\.?|number|index|idx|row|unnamed: ?0"
NAME_TITLE = rf"|name|label|who|{ID_TITLE}|({AGENT_TITLE}|{TASK_TITLE}|from)( ?[/\\].*)?"
_INVISIBLE = re.compile("[\xad\u200b\u200e\u200f\u2060\ufeff]")


def fits(pattern: str, name: str) -> bool:
    return bool(re.fullmatch(pattern, name, re.IGNORECASE))


def as_name(cell: Cell) -> str:
    if isinstance(cell, str):
        return clean_name(cell)
    return str(int(cell)) if cell.is_integer() else repr(cell)


def one_spelling(source: Source, names: Sequence[str]) -> list[str]:
    """Spell names that look the same like the first of them. Warn of those that nearly do."""
    by_look: dict[str, str] = {}
    spelling = {
        name: by_look.setdefault(" ".join(_INVISIBLE.sub("", name).split()), name)
        for name in dict.fromkeys(names)
    }
    merged = dict.fromkeys(first for name, first in spelling.items() if name != first)
    if merged:
        source.note(
            f"{some_of('name', merged)}: also written with other spaces or invisible "
            "characters, which were taken for the same name."
        )
    by_case: dict[str, list[str]] = {}
    for look, name in by_look.items():
        folded = unicodedata.normalize("NFKC", look).casefold().rstrip(".,;:")
        by_case.setdefault(folded, []).append(name)
    alike = [name for group in by_case.values() if len(group) > 1 for name in group]
    if alike:
        source.note(f"the {some_of('name', alike)} differ only in case or form, but count apart.")
    return [spelling[name] for name in names]
