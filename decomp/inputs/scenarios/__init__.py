"""Scenarios made on demand, one day at a time, from a case's series."""
