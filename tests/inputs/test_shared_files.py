"""Made-up files in publishers' layouts, each beside its right answer."""

import json
from pathlib import Path

import pytest

import decomp

FILES = Path(__file__).parents[3] / "shared" / "faults" / "files"


@pytest.mark.parametrize("answer", sorted(FILES.glob("*/*.json")), ids=lambda p: p.parent.name)
def test_a_file_is_read_rightly_or_refused(answer):
    expected = json.loads(answer.read_text())
    if "refuses" in expected:
        with pytest.raises(decomp.InputError, match=expected["refuses"]):
            decomp.load_case(answer.parent)
    else:
        values = decomp.load_case(answer.parent).series(expected["series"], 0)
        assert values == pytest.approx(expected["values"], rel=1e-6)
