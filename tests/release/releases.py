"""The releases that `make.py` has kept, oldest first."""

from tests.release import programs_0_2_0, programs_0_3_0

RELEASES = {each.RELEASE.version: each.RELEASE for each in (programs_0_2_0, programs_0_3_0)}
