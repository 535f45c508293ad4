"""A column of numbers as people write them. The whole column decides the decimal mark."""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence

from loadstone_tools.errors import UserError
from loadstone_tools.feeds.options import ReadOptions
from loadstone_tools.feeds.problems import quoted

_MISSING = {"", "-", "--", "n/a", "n/e", "na", "#n/a", "nan", "null", "none"}
_MISSING |= {"---", "unavailable", "unknown"}
_SIGNS = str.maketrans("\u2212\u2013\u2014", "---", "€£$")
_GROUP_SPACE = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_PLAIN = re.compile(r"[-+]?(\d+|\d*[.,]\d+|\d+[.,])([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*((?!\1)[.,]\d+)?")
_OTHER_MARK = {".": ",", ",": "."}


def _tidy(cell: str) -> str:
    if _PLAIN.fullmatch(cell):
        return cell
    text = unicodedata.normalize("NFKC", cell).translate(_SIGNS).strip()
    text = _GROUP_SPACE.sub("", text)
    if text.lower() in _MISSING:
        return ""
    if text[0] == "(" and text[-1] == ")":
        return "-" + text[1:-1].strip()
    if text[-1] == "-":
        return "-" + text[:-1].strip()
    return text.replace("- ", "-")


def is_missing(cell: str) -> bool:
    return not _tidy(cell)


def is_number(cell: str) -> bool:
    text = _tidy(cell)
    return bool(_PLAIN.fullmatch(text) or _GROUPED.fullmatch(text))


def _proven_mark(text: str) -> str | None:
    """The decimal mark that this number shows beyond doubt; `1.234` and `12` show none."""
    if grouped := _GROUPED.fullmatch(text):
        return _OTHER_MARK[grouped[1]] if grouped[2] or text.count(grouped[1]) > 1 else None
    return "." if "." in text else "," if "," in text else None


def read_numbers(
    cells: Sequence[str],
    place: Callable[[int], str],
    options: ReadOptions,
    usual_marks: str = "",
) -> list[float | None]:
    """The values, None where missing. `place(index)` says where a cell is, for messages.

    `usual_marks` are those taken as decimal marks if the column proves nothing.
    """
    texts = [_tidy(cell) for cell in cells]
    marks = [_proven_mark(text) for text in texts]
    proven = {mark for mark in marks if mark}
    column_mark = None
    if len(proven) == 1:
        column_mark = proven.pop()
    elif options.decimal:
        column_mark = "." if options.decimal == "point" else ","
    elif len(used := set("".join(texts)) & set(".,")) == 1 and used <= set(usual_marks):
        column_mark = used.pop()

    values: list[float | None] = []
    for index, text in enumerate(texts):
        if not text:
            values.append(None)
            continue
        value = math.nan
        if _PLAIN.fullmatch(text) or _GROUPED.fullmatch(text):
            mark = marks[index] or column_mark
            if mark:
                text = text.replace(_OTHER_MARK[mark], "").replace(",", ".")
            elif "." in text or "," in text:
                raise UserError(
                    f"{place(index)}: {quoted(text)} may have a decimal mark or a thousands "
                    "separator; pass --decimal point or --decimal comma"
                )
            value = float(text)
        if not math.isfinite(value):
            raise UserError(f"{place(index)}: {quoted(cells[index])} is not a number")
        values.append(value)
    return values
