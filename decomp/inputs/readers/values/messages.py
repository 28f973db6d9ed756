"""Messages for data that reads well but does not make a series over the horizon."""

import numpy as np

from decomp.base.errors import InputError
from decomp.inputs.readers.numerals import holds_numbers
from decomp.inputs.readers.source import Undecided
from decomp.inputs.readers.table import Table, distinct, sample, shorten
from decomp.inputs.readers.times.columns import names_time
from decomp.inputs.readers.times.formats import DAY, HOUR, MINUTE
from decomp.inputs.readers.times.zones import show
from decomp.inputs.readers.values.selection import ask_where, is_part_of_day
from decomp.inputs.readers.values.time_series import Column, TimeSeries

COVER_HORIZON = "Move the horizon inside that, add data, or set repeat = true."


def gap(column: Column, series: TimeSeries, at: int, fillable: bool) -> Undecided:
    source, zone = column.request.source, column.request.zone
    when, rows, hints = show(at, zone), series.during(at, at + 1), []
    if rows.start == rows.stop or np.isfinite(series.value[rows.start]):
        finding, hints = f"has no row for {when}", column.request.hints
    else:
        table, index, row = column.locate(int(series.row[rows.start]))
        cell = shorten(table.cell(index, row))
        content = f"holds '{cell}'" if cell else "is empty"
        finding = f"has no number at {when}: the cell {content}"
        if source.divide_by and holds_numbers(table.columns[index].slice(row, 1)):
            divisor = shorten(table.cell(table.find(source.divide_by, "divide_by"), row))
            ratio = f"{cell} over {divisor or 'an empty cell'} in '{source.divide_by}'"
            finding = f"has no finite ratio at {when}: it is {ratio}"
        if len(table.parts) > 1 or len(column.tables) > 1:
            finding += f", in {table.parts[table.part[row]]}"
    remedy = 'Correct the data, or set gaps = "interpolate".'
    if not fillable:
        known = np.isfinite(series.value)
        begin, end = show(series.begin[known][0], zone), show(series.end[known][-1], zone)
        remedy = f"Its values run from {begin} to {end}. " + (
            "Correct the data there." if source.repeat or rows.start < rows.stop else COVER_HORIZON
        )
    text = " ".join([f"{series.place} {finding}.", remedy, *dict.fromkeys(hints)])
    doubt = Undecided(text, gaps="interpolate") if fillable else Undecided(text)
    doubt.cause = "uncovered" if COVER_HORIZON in remedy else "invalid"
    return doubt


def clash(column: Column, series: TimeSeries, which: int) -> InputError:
    stretch, other_row = series.clashes[which]
    table, index, row = column.locate(int(series.row[stretch]))
    other, other_index, other_row = column.locate(int(other_row))
    finding = (
        f"{series.place} has two values for {show(series.begin[stretch], column.request.zone)}: "
        f"{shorten(table.cell(index, row))} and {shorten(other.cell(other_index, other_row))}"
    )
    one, two = table.parts[table.part[row]], other.parts[other.part[other_row]]
    if one.file == two.file and one.sheet != two.sheet:
        finding += f", on the sheets '{one.sheet}' and '{two.sheet}'"
        return Undecided.ask(finding, "sheet", one.sheet)
    if table is other and (label := _label_column(table, index, row, other_row)) is not None:
        name, cell = table.names[label], table.cell(label, row)
        finding += f". The rows differ in the column '{name}'"
        if is_part_of_day(name, cell) and series.length[stretch] >= DAY - HOUR:
            return InputError(f"{finding}, as parts of one day. Give each row its start and end.")
        labels = [each for each in distinct(table.columns[label])[0] if each] or [cell]
        return ask_where(finding, table, name, labels, column.request.source)
    crowded = len(series.clashes) > len(series.begin) / 2
    levels = table.index if table is other and len(table.index) > 1 else ()
    if one != two:
        finding += f", in {one} and in {two}"
        remedy = "Narrow `file` so that it takes only one of them"
    elif any(table.cell(i, row) != table.cell(i, other_row) for i in levels):
        finding += ", so a level of its index is not understood"
        remedy = 'Name the levels, as in .rename_axis(["scenario", "time"]) or ["date", "hour"]'
    elif crowded and column.request.kind == "signal" and not (series.begin % MINUTE).any():
        finding += ". Its times have no seconds, which Excel drops on saving a CSV file"
        remedy = "Use the file as it was downloaded"
    elif crowded:
        finding += ", and most times are repeated like this"
        remedy = "Name what tells the rows apart in `where` or `time`, or call it `scenario`"
    else:
        remedy = "Remove the wrong row; if clocks go back then, set `timezone`"
    return InputError(f"{finding}. {remedy}.")


def _label_column(table: Table, values: int, row: int, other: int) -> int | None:
    """A column of labels in which two rows differ."""
    named = [i for i, key in enumerate(table.keys) if key and not names_time(key)]
    differing = [i for i in named if i != values and table.cell(i, row) != table.cell(i, other)]
    labels = [i for i in differing if not holds_numbers(sample(table.columns[i]))]
    counters = ("id", "nbr", "number", "version", "sequence", "efa")
    numbered = [i for i in differing if table.keys[i].endswith(counters)]
    # A column that numbers the rows tells any two apart.
    labels += [i for i in numbered if len(table.columns[i].unique()) < len(table)]
    return next(iter(labels), None)
