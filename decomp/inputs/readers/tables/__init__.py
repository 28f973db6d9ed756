"""The first step: from a file or an object to a table."""
