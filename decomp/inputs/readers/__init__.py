"""From a file or an object in memory to a series on the horizon's grid, in three steps.

1. `tables/` turns a file or an object into tables, with nothing yet interpreted.
2. `times/` finds when each row begins and ends, in UTC. `publishers` adds what a file leaves out.
3. `values/` picks the rows and the column of numbers, sorts them, and lays them on the horizon.
"""
