"""What a release promises: its programs keep working, and its files keep opening.

If one of these tests fails, a user's program or file would too: change the package, not the test.

`v1/` and the folders named after releases stand for what users have on disk, and never change. Each
`answers.json` holds what that release answered. The first two folders are of commit 7fd8e23.
"""
