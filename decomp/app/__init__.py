"""`decomp app`: from price files to a report, in a browser on the user's own computer.

`server` listens, and lets only its user in. `pages` are the three steps. They keep the user's files
in a `workspace`, turn a `form` into a case file, and solve it as a `job` in another process.
"""
