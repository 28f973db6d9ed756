"""The second step: when each row of a table begins and ends."""
