"""Numbers as people and programs write them. Nothing is evaluated."""

import re
import unicodedata

# Python reads (5) as 5, but a spreadsheet means -5 by it, and Fortran's (0,1) is a complex number.
BRACKETED_REAL = re.compile(r"\([^ijIJ()]*\)")
OTHER_MARK = {".": ",", ",": "."}
GROUPED = {  # 12,345.6 and 12.345,6, by the mark between the thousands
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[{other}]\d*)?")
    for mark, other in OTHER_MARK.items()
}

_DASHES = str.maketrans("\u2212\u2013\u2010\u2011\u2019", "----'")
_LONGEST_NUMBER = 200
_GROUPED_BY_SPACES = re.compile(r"[+-]?\d{1,3}(?:[ ']\d{3})+(?:\.\d*)?")
_SPACE_AROUND_SIGN = re.compile(r"\s*([+-])\s*")
_UNIT_IN_FRONT = re.compile(r"(?<![^+\-(])[ij]\s*\*?\s*((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)")
_UNIT_BEHIND = re.compile(r"\s*\*?\s*(?:im|i|j)(?=\s*\)?$)")


def plain(text: str) -> str:
    """With ordinary spaces, digits and minus signs, and without what a spreadsheet puts around."""
    if not text.isascii():
        visible = "".join(c for c in text if unicodedata.category(c) != "Cf")
        # NFKC alone would turn 10 with a superscript 3 into 103.
        text = "".join(
            c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c)
            for c in visible
        ).translate(_DASHES)
    text = text.strip()
    return (text[1:] if text.startswith('="') else text).strip("'\"").strip()


def parse_number(text: str) -> complex | None:
    """A real or complex number with a decimal point, such as 0.5-0.5i or -i0.707; else None."""
    if len(text) > _LONGEST_NUMBER or BRACKETED_REAL.search(text):
        return None
    text = plain(text).lower().removesuffix("\u00b0")
    try:
        return complex(text.replace("i", "j"))
    except ValueError:
        pass
    if _GROUPED_BY_SPACES.fullmatch(text):
        return complex(text.replace(" ", "").replace("'", ""))
    text = _SPACE_AROUND_SIGN.sub(r"\1", text).replace("+-", "-")
    text = _UNIT_BEHIND.sub("j", _UNIT_IN_FRONT.sub(r"\1j", text))
    try:
        return complex(text)
    except ValueError:
        return None
