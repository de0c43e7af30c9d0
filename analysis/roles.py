"""What a channel measures. The analysis and the interlocks go by this, never by its name."""

from typing import Literal

Role = Literal["heated_plate", "base", "insulation_hot", "insulation_cold", "air", "room", "other"]
