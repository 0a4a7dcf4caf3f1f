"""Whether the first row of a reward table holds names."""

import numpy as np

from allocsim.scenarios._readers.tables import NAME_TITLE, Grid, are_labels, fits


def has_header(grid: Grid) -> bool:
    source, first = grid.source, grid.row(0)
    if grid.header is not None or source.options.header is not None:
        return bool(source.options.header)
    text, below = grid.is_word[0], grid.is_word[1:]
    if len(grid.lines) == 1:
        return bool(text[-1])
    names_below = below.mean(axis=0) > 0.5
    over_numbers = text & ~names_below
    has_corner = fits(NAME_TITLE, first[0]) and (bool(first[0]) or names_below[0])
    if has_corner or text.all():
        return True
    columns = ~names_below & ~np.isnan(grid.numbers[0])
    verdict = are_labels(grid.numbers[0, columns], grid.numbers[1:, columns])
    labels = grid.numbers[0, columns]
    could_be_names = len(set(labels)) == len(labels) and (labels == labels.round()).all()
    remedy = source.remedy("header = true", "header = false")
    is_mostly_words = over_numbers[1:].sum() * 2 > len(first[1:])
    if is_mostly_words or (
        could_be_names and (over_numbers.any() or (not first[0] and verdict != "no"))
    ):
        counts_up = len(labels) > 1 and labels[0] in (0, 1) and (np.diff(labels) == 1).all()
        if len(labels) and not counts_up:
            source.note(f"took line {grid.lines[0]} as names, numbers too; {remedy} to be sure.")
        return True
    if names_below.any() and verdict == "no":
        rises = len(labels) > 1 and (np.diff(labels) > 0).all()
        verdict = "maybe" if rises and (could_be_names or len(labels) > 3) else "no"
    if verdict == "maybe":
        raise source.error(f"these numbers may be names or rewards; {remedy}", grid.lines[0])
    if verdict == "yes":
        source.note(f"took the numbers on line {grid.lines[0]} as names; {remedy} to be sure.")
    elif names_below.any() or (labels[:2].tolist() == [0, 1] and np.nanmax(grid.numbers) > 1):
        source.note(f"took line {grid.lines[0]} as rewards, not as a header; {remedy} to be sure.")
    return verdict == "yes"
