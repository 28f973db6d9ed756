"""From a user's downloads to a first case file, with every guess named.

1. `downloads` puts the files of one series under one glob.
2. `roles` tells what each column is for, and `series` reads it as the reader's refusals advise.
3. `horizon` finds the zone, days and interval that they share.
4. `case` chooses among them, and `text` writes the file.
"""
