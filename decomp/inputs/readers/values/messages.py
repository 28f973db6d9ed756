"""Messages for data that reads well but does not make a series over the horizon."""

from datetime import tzinfo

import numpy as np

from decomp.base.errors import InputError
from decomp.base.toml import inline
from decomp.inputs.readers.numerals import holds_numbers
from decomp.inputs.readers.source import Source, Undecided
from decomp.inputs.readers.table import Table, distinct, listing, sample, shorten
from decomp.inputs.readers.times.columns import names_time
from decomp.inputs.readers.times.formats import DAY, HOUR, MINUTE
from decomp.inputs.readers.times.zones import show
from decomp.inputs.readers.values.regrid import GapError
from decomp.inputs.readers.values.selection import is_part_of_day, likeliest, where_clause
from decomp.inputs.readers.values.time_series import Column, TimeSeries

COVER_HORIZON = "Move the horizon inside that, add data, or set repeat = true."


def gap(column: Column, series: TimeSeries, error: GapError, source: Source, zone: tzinfo) -> str:
    """Follows the name of the file and column."""
    when = show(error.at, zone)
    rows = series.during(error.at, error.at + 1)
    if rows.start == rows.stop or np.isfinite(series.value[rows.start]):
        finding, hints = f"has no row for {when}", column.hints
    else:
        table, index, row = column.locate(int(series.row[rows.start]))
        cell, hints = shorten(table.cell(index, row)), []
        if source.divide_by and holds_numbers(table.columns[index].slice(row, 1)):
            divisor = shorten(table.cell(table.find(source.divide_by, "divide_by"), row))
            finding = (
                f"has no finite ratio at {when}: it is {cell} over "
                f"{divisor or 'an empty cell'} in '{source.divide_by}'"
            )
        else:
            finding = f"has no number at {when}: the cell " + (
                f"holds '{cell}'" if cell else "is empty"
            )
        if len(table.parts) > 1 or len(column.tables) > 1:
            finding += f", in {table.parts[table.part[row]]}"
    if error.fillable:
        remedy = 'Correct the data, or set gaps = "interpolate".'
    else:
        known = np.isfinite(series.value)
        begin, end = show(series.begin[known][0], zone), show(series.end[known][-1], zone)
        remedy = f"Its values run from {begin} to {end}. " + (
            "Correct the data there." if source.repeat or rows.start < rows.stop else COVER_HORIZON
        )
    return " ".join([f"{finding}.", remedy, *dict.fromkeys(hints)])


def clash(
    place: str, column: Column, series: TimeSeries, which: int, source: Source, zone: tzinfo
) -> InputError:
    stretch, other_row = series.clashes[which]
    table, index, row = column.locate(int(series.row[stretch]))
    other, other_index, other_row = column.locate(int(other_row))
    finding = (
        f"{place} has two values for {show(series.begin[stretch], zone)}: "
        f"{shorten(table.cell(index, row))} and {shorten(other.cell(other_index, other_row))}"
    )
    one, two = table.parts[table.part[row]], other.parts[other.part[other_row]]
    if one.file == two.file and one.sheet != two.sheet:
        text = f"{finding}, on the sheets '{one.sheet}' and '{two.sheet}'. Choose one with `sheet`"
        return Undecided(f"{text}, as in sheet = {inline(one.sheet)}.", sheet=one.sheet)
    if table is other and (label := _label_column(table, index, row, other_row)) is not None:
        name, cell = table.names[label], table.cell(label, row)
        finding += f". The rows differ in the column '{name}'"
        if is_part_of_day(name, cell) and series.length[stretch] >= DAY - HOUR:
            return InputError(f"{finding}, as parts of one day. Give each row its start and end.")
        labels = [each for each in distinct(table.columns[label])[0] if each] or [cell]
        where = source.where | {name: likeliest(table, labels)}
        advice = f"Choose one, as in {where_clause(where)}."
        doubt = Undecided(f"{finding}, which holds {listing(labels)}. {advice}", where=where)
        return doubt.among(name, labels)
    if one != two:
        return InputError(
            f"{finding}, in {one} and in {two}. Narrow `file` so that it takes only one of them."
        )
    if len(table.index) > 1 and any(
        table.cell(i, row) != other.cell(i, other_row) for i in table.index if table is other
    ):
        return InputError(
            f"{finding}, so a level of its index is not understood. Name the levels, as in "
            '.rename_axis(["scenario", "time"]) or .rename_axis(["date", "hour"]).'
        )
    crowded = len(series.clashes) > len(series.begin) / 2
    if crowded and column.kind == "signal" and not (series.begin % MINUTE).any():
        return InputError(
            f"{finding}. Its times have no seconds, which Excel drops on saving a CSV file. "
            "Use the file as it was downloaded."
        )
    if crowded:
        return InputError(
            f"{finding}, and most times are repeated like this. If a column tells the rows apart, "
            "name it in `where` or `time`, or call it `scenario`."
        )
    return InputError(f"{finding}. Remove the wrong row; if clocks go back then, set `timezone`.")


def _label_column(table: Table, values: int, row: int, other: int) -> int | None:
    """A column of labels in which two rows differ."""
    differing = [
        i
        for i, key in enumerate(table.keys)
        if i != values
        and key
        and not names_time(key)
        and table.cell(i, row) != table.cell(i, other)
    ]
    labels = [i for i in differing if not holds_numbers(sample(table.columns[i]))]
    counters = ("id", "nbr", "number", "version", "sequence", "efa")
    # A column that numbers the rows tells any two apart.
    numbered = [
        i
        for i in differing
        if table.keys[i].endswith(counters) and len(table.columns[i].unique()) < len(table)
    ]
    return next(iter(labels + numbered), None)
