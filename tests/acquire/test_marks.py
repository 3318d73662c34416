from types import SimpleNamespace

import pytest

from daqd.acquire.watch import _Marks
from daqd.records import Reading

MINUTES = 10 * 24 * 60


def test_a_plateau_of_any_age_is_cited_whole_from_a_few_hundred_marks():
    marks = _Marks()
    for seq in range(1, MINUTES + 1):
        marks.add(Reading("cell", "sprt", 0, 60.0 * seq, seq), -2e-3, lambda _: {"noise": 1e-5})
    assert len(marks._marks) < 400
    for minutes in (30, 200, 3000, MINUTES - 1):
        plateau = SimpleNamespace(start_s=60.0 * (MINUTES - minutes), end_s=60.0 * MINUTES)
        first, last = marks.seqs(plateau)
        assert last == MINUTES
        assert 0 <= MINUTES - minutes - first <= (minutes / 15 if minutes > 240 else 0)
        assert marks.correction(plateau) == (pytest.approx(-2e-3), "")
