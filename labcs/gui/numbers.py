"""Number boxes that never change what was typed: it is either taken, or shown as refused."""

from math import isfinite
from typing import Any

from PySide6.QtCore import QLocale, Qt, Signal
from PySide6.QtGui import QFocusEvent, QKeyEvent, QValidator
from PySide6.QtWidgets import QDoubleSpinBox, QSlider

from drivers.setup import number_typed
from labcs.errors import InputError
from labcs.gui import theme


class NumberBox(QDoubleSpinBox):
    """Qt's own drops each key that it does not expect, so that 0,5 becomes 5."""

    edited = Signal()  # at every key, where `valueChanged` waits for Enter

    def __init__(
        self, span: tuple[float, float], step: float, decimals: int, suffix: str, tip: str
    ) -> None:
        super().__init__(decimals=decimals, singleStep=step, suffix=suffix)
        self.setToolTip(tip)
        self.setLocale(QLocale.c())
        self.setKeyboardTracking(False)  # or typing 412 would pass through 4 and 41
        self.setRange(*span)
        self._is_marked = False
        self.lineEdit().textChanged.connect(self._mark)
        self.valueChanged.connect(self._mark)

    def typed(self, name: str) -> Any:
        """What stands in the box, even before Enter. Raises `InputError` if that is refused."""
        if (number := self._number(self.text())) is None:
            kind = "a number" if self.decimals() else "a whole number"
            least, most = map(self.textFromValue, (self.minimum(), self.maximum()))
            text = self.text().removesuffix(self.suffix())
            raise InputError(f"{name} takes {kind} from {least} to {most}, not {text!r:.30}")
        return round(number, self.decimals()) if self.decimals() else int(number)

    def validate(self, text: str, position: int) -> tuple[QValidator.State, str, int]:
        states = QValidator.State
        return (
            states.Intermediate if self._number(text) is None else states.Acceptable,
            text,
            position,
        )

    def fixup(self, text: str) -> str:
        return text

    def valueFromText(self, text: str) -> float:
        return self.value() if (number := self._number(text)) is None else number

    def textFromValue(self, value: float) -> str:
        """Without trailing zeros, so that a box can be precise and still read easily."""
        text = f"{value:.{self.decimals()}f}"
        return text.rstrip("0").removesuffix(".") if "." in text else text

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if not (self._is_marked and event.key() in (Qt.Key.Key_Enter, Qt.Key.Key_Return)):
            super().keyPressEvent(event)

    def focusOutEvent(self, event: QFocusEvent) -> None:
        if self._is_marked:  # The refused text stays in sight.
            self.lineEdit().event(event)
        else:
            super().focusOutEvent(event)

    def _number(self, text: str) -> float | None:
        try:
            number = number_typed(text.removesuffix(self.suffix()))
        except ValueError:
            return None
        is_whole_enough = self.decimals() or not number % 1
        fits = isfinite(number) and self.minimum() <= number <= self.maximum()
        return number if fits and is_whole_enough else None

    def _mark(self) -> None:
        if (is_refused := self._number(self.text()) is None) != self._is_marked:
            self._is_marked = is_refused
            self.lineEdit().setStyleSheet(f"color: black; background: {theme.ALARM}" * is_refused)
        self.edited.emit()


def whole_number(least: int, most: int, value: int, tip: str) -> NumberBox:
    return real_number((least, most), value, 1, 0, "", tip)


def real_number(
    span: tuple[float, float], value: float, step: float, decimals: int, suffix: str, tip: str
) -> NumberBox:
    made = NumberBox(span, step, decimals, suffix, tip)
    made.setValue(value)
    return made


class BoundSlider(QSlider):
    """Moves a box by its steps, over a part of its range."""

    def __init__(self, box: NumberBox, span: tuple[float, float]) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self.setToolTip(box.toolTip())
        self._box = box
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # The arrow keys stay with the page.
        self.cover(span)
        self.valueChanged.connect(lambda steps: box.setValue(steps * box.singleStep()))

    def cover(self, span: tuple[float, float]) -> None:
        """Also follows the box, unless it is being dragged."""
        if not self.isSliderDown():
            self.blockSignals(True)
            self.setRange(*(round(end / self._box.singleStep()) for end in span))
            self.setValue(round(self._box.value() / self._box.singleStep()))
            self.blockSignals(False)
