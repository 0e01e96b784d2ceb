"""Today's product still gives all that `interface.py` recorded of each earlier release."""

from pathlib import Path

import pytest

from tests.api.interface import PARTS, schema_lines

FIXTURES = Path(__file__).parents[1] / "fixtures"
CHANGED_DEFAULTS = {"cogen backtest --time-limit defaults to 0.2", "cogen.backtest takes time_limit_s=0.2"}
"""A call with the old value runs as it did. One without it is quicker, and its result has the same fields and types."""


@pytest.mark.parametrize(
    "part", [part if part == "declared" else pytest.param(part, marks=pytest.mark.slow) for part in PARTS]
)
def test_nothing_has_gone_or_changed_shape(part, tmp_path):
    records = FIXTURES.glob(f"release_*/interface/{part}.txt")
    promised = {line for record in records for line in record.read_text(encoding="utf-8").splitlines()}
    assert promised
    assert sorted(promised - CHANGED_DEFAULTS - set(PARTS[part](tmp_path))) == []


NUMBER, OR_NULL = {"type": "number"}, {"anyOf": [{"type": "number"}, {"type": "null"}]}


@pytest.mark.parametrize(
    ("later", "breaks_a_request", "breaks_an_answer"),
    [
        ({"properties": {"kw": NUMBER, "new": NUMBER}}, False, False),
        ({"properties": {"kw": NUMBER, "new": NUMBER}, "required": ["new"]}, True, False),
        ({"properties": {"kw": OR_NULL}}, False, True),
        ({"properties": {"power_kw": NUMBER}}, True, True),
    ],
)
def test_the_comparison_tells_a_break_from_an_addition(later, breaks_a_request, breaks_an_answer):
    def breaks(given):
        before, after = (
            set(schema_lines("", one, one, given=given)) for one in [{"properties": {"kw": NUMBER}}, later]
        )
        return bool(before - after)

    assert (breaks(given=True), breaks(given=False)) == (breaks_a_request, breaks_an_answer)
