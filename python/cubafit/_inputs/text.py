"""What to say of text that stands where numbers should."""

import re
from collections.abc import Iterable
from typing import Any

_CURES = {
    r"[<>≤≥]=?\s*[-+]?[.,]?\d.*": (
        "that is a limit and no reading. Put a number in its place, or make it a gap with "
        "na_values in read_csv and pass nan_policy='omit'"
    ),
    r"\d{4}-\d\d(-\d\d.*)?|\d{1,4}([-/.])\d{1,2}\2\d{1,4}([ T].*)?|\d\d?[- ][A-Z][a-z]+[- ]\d+": (
        "read dates as such, with parse_dates in read_csv or with pandas.to_datetime"
    ),
    r"(\d+ days? )?\d+:\d\d(:\d\d)?([.,]\d+)?": "read durations as such, with pandas.to_timedelta",
    r"[-+]?[1-9]\d{0,2},\d{3}": (
        "say what the comma means, with decimal=',' or thousands=',' in read_csv"
    ),
    r"[-+]?\d*,\d+([eE][-+]?\d+)?": "it has a decimal comma, so pass decimal=',' to read_csv",
    r"[-+]?\d{1,3}([\s,.'’]\d{3})+([.,]\d+)?": (
        "its digits are grouped, so pass the separator to read_csv as thousands"
    ),
    r"\(?[-+]?[\d.eE+-]+j\)?": "convert the text to complex numbers, as with map(complex)",
    r"[−–][\d.,]+.*": "its minus sign is typographic, so replace that by '-' and convert the text",
    r"[$€£¥]\s*[-+]?[\d.,]+|[-+]?[.,]?\d[\d.,]*\s*[^\d\s.,].*": (
        "strip the sign or unit beside the number, then convert the text with pandas.to_numeric"
    ),
}
_GAP = (
    "if it marks a gap, list it in the na_values of read_csv and pass nan_policy='omit'; if it is "
    "a heading or a unit, skip that row"
)
_CONVERT = "convert the text to numbers, as with astype(float)"


def first_fault(texts: Iterable[tuple[Any, Any]]) -> tuple[Any, Any, str]:
    """The index, the text and the cure. One bad entry makes text of its whole column."""
    listed = list(texts)
    for index, text in listed:
        try:
            float(text)
        except ValueError:
            words = (text if isinstance(text, str) else text.decode(errors="replace")).strip()
            cures = (cure for form, cure in _CURES.items() if re.fullmatch(form, words[:80]))
            return index, text, next(cures, _GAP)
    return *listed[0], _CONVERT
