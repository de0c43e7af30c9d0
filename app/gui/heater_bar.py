"""What is always in sight: the heater's state, the way to switch it off, and any problem."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QHBoxLayout, QLabel, QPushButton, QVBoxLayout, QWidget

from ..jobs.process import HeaterState

_STATE_COLOURS = {"on": "#c2410c", "off": "#1a7f37", "unknown": "#52606d", "alarm": "#b42318"}
_OFF_BUTTON = """
QPushButton { background: #c81e1e; color: white; font: bold 13pt; padding: 7px 22px;
              border: 2px solid #7f1d1d; border-radius: 4px; }
QPushButton:pressed { background: #7f1d1d; }"""


def _plain_label() -> QLabel:
    return QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText)


class HeaterBar(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.state, self.activity, self.problem = QLabel(), _plain_label(), _plain_label()
        self.state.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.state.setMinimumWidth(230)
        self.problem.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.off_button, self.dismiss_button = QPushButton("HEATER OFF"), QPushButton("Dismiss")
        self.off_button.setStyleSheet(_OFF_BUTTON)
        self.banner = QFrame()
        self.banner.setStyleSheet(
            ".QFrame { background: #fdecea; border: 2px solid #b42318; } QLabel { color: #7f1d1d; }"
        )
        banner_row, row = QHBoxLayout(self.banner), QHBoxLayout()
        banner_row.setContentsMargins(8, 4, 8, 4)
        banner_row.addWidget(self.problem, 1)
        banner_row.addWidget(self.dismiss_button)
        row.addWidget(self.state)
        row.addWidget(self.activity, 1)
        row.addWidget(self.off_button)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 4, 6, 4)
        layout.addLayout(row)
        layout.addWidget(self.banner)
        self.dismiss_button.clicked.connect(self._dismiss)
        self._dismiss()
        self._shown_state: HeaterState | None = None

    @property
    def has_problem(self) -> bool:
        return bool(self.problem.text())

    def show_state(self, state: HeaterState, text: str, activity: str) -> None:
        if state != self._shown_state:
            self._shown_state = state
            self.state.setStyleSheet(
                f"background: {_STATE_COLOURS[state]}; color: white; font: bold 12pt; "
                "padding: 7px; border-radius: 4px;"
            )
        self.state.setText(text)
        self.activity.setText(activity)

    def show_problem(self, text: str) -> None:
        """It stays, with any later one beneath it, until it is dismissed."""
        if text not in self.problem.text():
            self.problem.setText(f"{self.problem.text()}\n{text}".strip())
        self.banner.show()

    def _dismiss(self) -> None:
        self.problem.clear()
        self.banner.hide()
