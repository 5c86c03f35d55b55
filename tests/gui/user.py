"""Working the window as a person does: by clicks, keys and dialogs."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QLineEdit, QMessageBox

PATIENCE_MS = 180_000
# A small panel and no sleeping keep the runs short.
SMALL_BENCH = """
[slm]
width_px = 320
height_px = 160
[counter]
driver = "simulated"
"""


class User:
    def __init__(self, qtbot, window, folder):
        self.qtbot, self.window, self.folder = qtbot, window, folder

    def wait(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE_MS)

    def click(self, widget):
        self.go_to(widget)
        assert widget.isVisible() and widget.isEnabled()
        near_left = widget.rect().center()
        near_left.setX(8)  # where a tick box is, too
        self.qtbot.mouseClick(widget, Qt.MouseButton.LeftButton, pos=near_left)

    def go_to(self, widget):
        tabs = self.window.tabs
        for place in range(tabs.count()):
            if tabs.widget(place).isAncestorOf(widget):
                centre = tabs.tabBar().tabRect(place).center()
                self.qtbot.mouseClick(tabs.tabBar(), Qt.MouseButton.LeftButton, pos=centre)

    def type(self, widget, text):
        self.go_to(widget)
        assert widget.isEnabled()
        widget.selectAll()
        self.qtbot.keyClick(widget, Qt.Key.Key_Delete)
        self.qtbot.keyClicks(widget, str(text))
        self.qtbot.keyClick(widget, Qt.Key.Key_Enter)

    def pick(self, box, key):
        self.go_to(box)
        assert box.isEnabled()
        box.showPopup()
        box.view().setCurrentIndex(box.model().index(box.findData(key), 0))
        self.qtbot.keyClick(box.view(), Qt.Key.Key_Enter)
        assert box.currentData() == key or key == "file"

    def dialog(self, kind):
        def shown():
            return [each for each in self.window.findChildren(kind) if each.isVisible()]

        self.wait(shown)
        return shown()[-1]

    def answer(self, text):
        box = self.dialog(QMessageBox)
        (button,) = (each for each in box.buttons() if each.text().replace("&", "") == text)
        question = box.text()
        self.qtbot.mouseClick(button, Qt.MouseButton.LeftButton)
        return question

    def give_file(self, path):
        dialog = self.dialog(QFileDialog)
        dialog.setDirectory(str(path.parent))
        self.qtbot.wait(100)  # for it to list the folder
        dialog.findChild(QLineEdit, "fileNameEdit").setText(str(path))
        dialog.accept()

    def choose_bench(self, extra=""):
        page, path = self.window.connect_page, self.folder / "bench.toml"
        path.write_text(SMALL_BENCH + extra)
        self.click(page.use_file)
        self.click(page.browse_button)
        self.give_file(path)

    def connect(self, extra="", dimension=3):
        self.type(self.window.measure.form.dimension, dimension)
        self.choose_bench(extra)
        self.click(self.window.connect_page.connect_button)
        self.wait(lambda: not self.window.link.activity)
        assert self.window.link.idle, self.notice

    def start(self, settings=None, name="run"):
        page = self.window.measure
        if settings is not None:
            self.type(page.form.fields["measurements"], settings)
        self.type(page.form.fields["seed"], 7)
        self.type(page.folder, self.folder)
        self.type(page.name, name)
        self.click(page.start_button)
        return self.folder / f"{name}.labcs"

    def wait_for_final_fit(self):
        watch = self.window.watch
        self.wait(lambda: self.window.link.idle and not watch.final_fit.busy)
        self.wait(lambda: self.window.mailbox.empty)
        assert watch.analysis.complete
        return watch.analysis

    def review(self, path):
        review = self.window.review
        self.click(review.open_button)
        self.give_file(path)
        self.wait(lambda: not review.main.fit.busy)
        return review

    def export(self, what, name):
        exports = self.window.review.exports
        assert exports.actions[what].isEnabled()
        exports.actions[what].trigger()
        self.give_file(self.folder / name)
        self.wait(lambda: not exports.writing.busy)
        return self.folder / name

    @property
    def notice(self):
        return self.window.notice.label.text() if self.window.notice.isVisible() else ""
