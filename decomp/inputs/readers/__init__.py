"""From a file or a table in memory to a series on the horizon's grid."""
