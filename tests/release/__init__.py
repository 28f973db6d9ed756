"""What a release promises: its programs keep working, and its files keep opening.

These tests use the public interface alone, and pass on release 0.1.0 (commit 7fd8e23). If one
fails, a user's program or file would too: change the package, not the test.

`v1/` and `0.1.0/` stand for what users have on disk, and never change. `0.1.0/answers.json` holds
what that release answered.
"""
