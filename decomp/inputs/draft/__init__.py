"""From a user's downloads to a first case file, with every guess named.

1. `downloads` puts the files of one series under one glob.
2. `roles` tells what each column is for, from the user, its publisher's `products` or its words.
3. `series` reads it as the reader's refusals advise.
4. `case` chooses among the series, `horizon` finds the days they share, and `text` writes the file.
"""
