"""Words that hint at what a column or a matrix holds, in a heading that labcs does not know."""

import re
from functools import partial

_words = partial(re.compile, flags=re.IGNORECASE)

OF_PAIRS = _words(r"coinc|\bpairs?\b|^cc\b|^c_?(12|ab)\b")
BASIS = _words(r"bas[ie]s|mub")
ACCIDENTALS = _words(r"accid|(?<![a-z])(acc|bk?g)(?![a-z])|background")
BACKGROUND = _words(rf"{ACCIDENTALS.pattern}|noise|random|uncorrel|(dark|delayed)\W*c(oi|c)")
MARGIN = _words(r"\s*(sum|total|mean|average|single)s?\b")  # a row at the edge of a matrix
NET = _words(
    r"(?<![a-z])(net|true|real\b|corr(?!el|ection))|(?<!un)(?<!not )subtr|minus|without|- ?acc"
)
DERIVED = _words(
    r"(?<![a-z])(err|sigma|dev(?!ice)|uncert|ratio|share|fraction|fit|theor|predict|norm|mean"
    r"|average|avg)|std|err$|%|/ ?acc"
)
REPEAT = _words(r"(?<![a-z])(trial|run|rep(eat|etition)?|sample|try|meas(urement)?)(?![a-z])")

_NUMBERING = _words(rf"{REPEAT.pattern}|\d{{1,3}}(st|nd|rd|th)?|\([ #]*\)|[_.#-]")


def stem(heading: str) -> str:
    """What the headings of repeats have in common: "counts", for "Counts (run 2)"."""
    bare = _NUMBERING.sub(" ", _NUMBERING.sub(" ", heading.lower()))
    return " ".join(bare.split())
