"""The third step: a table's numbers, laid on the horizon."""
