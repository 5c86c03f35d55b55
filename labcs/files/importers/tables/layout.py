"""Finding where a table or a matrix starts, below any title.

A header that names the counts and the kets settles it, and so do a matrix's labels. Otherwise
the measurements are the rows of the commonest width, and a header is what stands right above them.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import accumulate, takewhile, zip_longest

from labcs.errors import InputError
from labcs.files.importers.kwiat.table import TWO_QUBIT_WIDTHS, are_kets
from labcs.files.importers.matrices.labelled import labelled_start
from labcs.files.importers.messages import listed
from labcs.files.importers.tables.grid import (
    Cell,
    Evidence,
    Row,
    Start,
    extent,
    filled,
    is_blank,
    is_comment,
    is_number,
    is_numbering,
    rough_number,
)
from labcs.files.importers.tables.headings import ARMS, PLATES, Vocabulary
from labcs.files.importers.tables.labels import are_settings, letters_of

SEARCHED_ROWS = 200
KWIAT_COLUMN = "kwiat"  # the made-up heading of each of the 8 or 13 columns

_UNKNOWN = "number"  # the made-up heading of columns that will be asked about
_KET_FIELDS = {*ARMS, *PLATES, "setting"}


def find_start(top: Sequence[Row], vocabulary: Vocabulary) -> Start | None:
    """Where the table or the matrix starts among the `top` rows that are not blank."""
    starts = list(_named_headers(top, vocabulary))
    body = _start_of_the_body(top, vocabulary)
    if body and body.is_matrix and body.fit[0] >= len(body.headings) > 2:
        starts = [start for start in starts if len(start.headings) >= len(body.headings)]
    # A header with a faulty row below it must not pass for a title.
    if body and not (starts and body.evidence is Evidence.HEADERLESS):
        starts.append(body)
    if vocabulary.needs_counts and not vocabulary.positions and (matrix := labelled_start(top)):
        starts.append(matrix)
    return max(starts, key=strength, default=None)


def strength(start: Start) -> tuple[int, tuple[int, ...]]:
    return (start.evidence if start.evidence >= Evidence.LABELLED_MATRIX else 0), start.fit


def no_table_found(top: Sequence[Row]) -> InputError:
    if not top:
        return InputError("the file is empty")
    cells = filled(top[0].cells)
    return InputError(
        f"no measurements found: row {top[0].number} reads {listed(cells)} ({len(cells)} wide); a "
        "table needs a header with counts and the kets, or a matrix of numbers"
    )


def _named_headers(top: Sequence[Row], vocabulary: Vocabulary) -> Iterator[Start]:
    """A title can hold the same words as a header, but only a header has data right below it."""
    fewest = 2 if vocabulary.needs_counts and vocabulary.needs_kets else 1
    for at, row in enumerate(top):
        headings = [str(cell) for cell in row.cells]
        below = next((other.cells for other in top[at + 1 :] if not is_comment(other.cells)), ())
        is_across = are_settings(headings) and any(map(is_number, below))
        if is_across or _names_enough(headings, below, vocabulary):
            is_value = is_number if vocabulary.needs_counts else _is_value
            has_data = len(filled(below)) >= fewest and any(map(is_value, below))
            has_data &= not (is_numbering(filled(below)) and _is_subheading(below, row.cells))
            evidence = Evidence.FULL_HEADER if has_data else Evidence.FULL_HEADER_WITHOUT_DATA
            yield Start(evidence, row.number, headings)


def _names_enough(headings: Sequence[str], below: Sequence[Cell], vocabulary: Vocabulary) -> bool:
    headings = [*headings, *[""] * (len(below) - len(headings))]
    if len(headings) < max(vocabulary.positions, default=0):
        return False
    if vocabulary.positions and not _is_named(headings, vocabulary):
        return False  # Positions would give their meanings to any row.
    fields = {meaning.field for meaning in vocabulary.meanings(headings).values()}
    if vocabulary.needs_counts and not fields & {"counts", "net_counts"}:
        return False
    if vocabulary.needs_kets:
        return bool(fields & _KET_FIELDS)
    return len(filled(below)) == len(filled(headings))


def _start_of_the_body(top: Sequence[Row], vocabulary: Vocabulary) -> Start | None:
    data = [row for row in top if _is_data(row.cells, vocabulary)]
    widths = Counter(extent(row.cells) for row in data)
    width = max(widths, key=lambda width: (widths[width], width), default=0)
    if width < max([1, *vocabulary.positions]):
        return None
    data = _without_notes(data, top, width, vocabulary)
    body = [row for row in data if extent(row.cells) == width]
    first = body[0]
    fit = len(body), sum(map(_is_value, first.cells))
    above = [
        row
        for row in takewhile(lambda row: row is not first, top)
        if row not in data or _is_subheading(row.cells, first.cells)
    ]
    is_bare = all(map(is_number, filled(first.cells))) and not vocabulary.positions
    is_square = len(body) == len(filled(first.cells)) > 1
    headings = _made_up_headings(body, vocabulary)
    if headings and _UNKNOWN not in headings and not vocabulary.positions:
        above = [row for row in above if not is_comment(row.cells)]
    header = _header(above[-2:], first, vocabulary)
    if header and not (is_bare and (is_square or vocabulary.options.layout)):
        fields = {meaning.field for meaning in vocabulary.meanings(header[0]).values()}
        evidence = Evidence.COUNTS_HEADED if "counts" in fields else Evidence.UNCLEAR
        return Start(evidence, header[1][0], header[0], fit, header[1][-1])
    if vocabulary.positions:
        return Start(Evidence.HEADERLESS, first.number, [""] * len(first.cells), fit)
    if headings:
        evidence = Evidence.UNCLEAR_HEADERLESS if _UNKNOWN in headings else Evidence.HEADERLESS
        # From anything like data, so that a faulty first row is refused, not taken for a title.
        return Start(evidence, data[0].number, headings, fit)
    bare = [row for row in body if all(map(is_number, filled(row.cells)))]
    is_list = len(bare) == 1 and bare[0] is top[-1] and width > 1
    if vocabulary.needs_counts and (len(bare) > 1 or is_list):
        return Start(Evidence.NUMBERS, bare[0].number, [""] * len(filled(bare[0].cells)), fit)
    return None


def _without_notes(
    data: list[Row], top: Sequence[Row], width: int, vocabulary: Vocabulary
) -> list[Row]:
    """A note such as "Pump, 405" is no measurement if it is narrower, or is above the header."""
    regular = [row for row in data if _is_value(filled(row.cells)[0])]
    if 2 * len(regular) <= len(data) or all(extent(row.cells) != width for row in regular):
        return data
    first = regular[0].number
    named = [row.number for row in top if row.number < first and _is_named(row.cells, vocabulary)]
    return [
        row
        for row in data
        if row.number >= first or (extent(row.cells) >= width and row.number > max([0, *named]))
    ]


def _header(
    above: Sequence[Row], first: Row, vocabulary: Vocabulary
) -> tuple[list[str], list[int]] | None:
    """The headings in the last one or two rows `above` the first measurement, and their rows."""
    if not above or (is_numbering(above[-1].cells) and not vocabulary.positions):
        return None
    width, lower = extent(first.cells), [str(cell) for cell in above[-1].cells]
    if len(above) == 2 and len(filled(above[0].cells)) > 1 and not is_comment(lower):
        upper = [str(cell) for cell in above[0].cells]
        joined = _joined(upper, lower, vocabulary)
        gain = len(vocabulary.meanings(joined)) - len(vocabulary.meanings(lower))
        is_full = len(filled(upper)) >= len(filled(first.cells)) > 2
        is_merged = any(map(is_blank, [*upper[: extent(upper)], *lower[: extent(upper)]][1:]))
        is_ours = _names_enough(upper, first.cells, vocabulary) and (
            len(filled(lower)) > 1 or _is_subheading(lower, upper)
        )
        if extent(joined) == width and (is_ours or (gain > 0 and (is_full or is_merged))):
            return joined, [row.number for row in above]
    is_named = _is_named(lower, vocabulary)
    unheaded = first.cells[extent(lower) : width]  # Labels need no heading.
    is_as_wide = extent(lower) == width or (
        is_named and unheaded and all(map(letters_of, unheaded))
    )
    if is_as_wide and width > 1 and (len(filled(lower)) > 1 or is_named):
        return lower + [""] * (width - len(lower)), [above[-1].number]
    return None


def _joined(upper: Sequence[str], lower: Sequence[str], vocabulary: Vocabulary) -> list[str]:
    """Units below the headings, or a heading that is merged over several columns."""
    pairs = [(a.strip(), b.strip(" -()[]")) for a, b in zip_longest(upper, lower, fillvalue="")]
    groups: Iterator[str] = accumulate([own for own, _ in pairs], lambda last, own: own or last)
    headings = []
    for group, (own, below) in zip(groups, pairs, strict=True):
        forms = [f"{group} ({below})", f"{group} {below}", below] if group and below else []
        known = [form for form in forms if vocabulary.meaning(form)]
        headings.append([*known, *forms, own or below][0])
    return headings


def _made_up_headings(body: Sequence[Row], vocabulary: Vocabulary) -> list[str]:
    """Labels and then counts, or Quantum-Tomography's columns, if most rows are like that."""
    options = vocabulary.options
    guesses = [_headings_for(row.cells) for row in body]
    headings = next(filter(None, guesses), [])
    if (
        options.layout
        or options.settings
        or sum(map(bool, guesses)) < max(len(body) / 2, min(len(body), 2))
    ):
        return []
    if KWIAT_COLUMN in headings and not options.kwiat_conf:
        ends = ([rough_number(cell) or 0 for cell in filled(row.cells)[-4:]] for row in body)
        return headings if are_kets(ends) else []
    return headings


def _headings_for(cells: Sequence[Cell]) -> list[str]:
    values = filled(cells)
    labels = len(list(takewhile(letters_of, values)))
    numbers = len(values) - labels if all(map(is_number, values[labels:])) else 0
    if not labels and numbers in TWO_QUBIT_WIDTHS:
        names = iter([KWIAT_COLUMN] * numbers)
    elif labels in (1, 2) and numbers:
        others = ["counts"] if numbers == 1 else [_UNKNOWN] * numbers
        names = iter([*(ARMS if labels == 2 else ["setting"]), *others])
    else:
        return []
    return ["" if is_blank(cell) else next(names) for cell in cells]


def _is_value(cell: Cell) -> bool:
    return is_number(cell) or bool(letters_of(cell))


def _is_named(cells: Sequence[Cell], vocabulary: Vocabulary) -> bool:
    return any(vocabulary.meaning(str(cell)) for cell in cells if not is_number(cell))


def _is_data(cells: Sequence[Cell], vocabulary: Vocabulary) -> bool:
    values = filled(cells)
    if is_comment(cells) or is_numbering(values) or _is_named(values, vocabulary):
        return False
    if vocabulary.positions and vocabulary.needs_counts:
        return any(map(is_number, values))
    return 2 * sum(map(_is_value, values)) >= len(values)


def _is_subheading(cells: Sequence[Cell], whole: Sequence[Cell]) -> bool:
    """As A, B or 1, 2, 3 below a merged heading. It starts further right than a `whole` row."""
    start = next(at for at, cell in enumerate(whole) if not is_blank(cell))
    is_counted = any(map(is_number, cells)) and not is_numbering(filled(cells))
    return not filled(cells[: start + 1]) and not is_counted
