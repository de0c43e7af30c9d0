"""Column headings: the name in them, and the unit."""

import re

_SPELLINGS = {
    "us": "us µs μs usec micros microseconds",
    "ms": "ms msec msecs millis millisecond milliseconds",
    "s": "s sec secs second seconds seg segundos secondes sek sekunden",
    "min": "min mins minute minutes minutos minuten",
    "h": "h hr hrs hour hours horas heures stunden",
    "d": "d day days",
    "degC": "c °c ºc oc ℃ degc deg.c degreesc celsius",
    "K": "k °k kelvin",
    "degF": "f °f ºf degf deg.f degreesf fahrenheit",
    "mm": "mm",
    "cm": "cm",
    "m": "m",
    "W": "w watt watts",
    "mW": "mw",
    "kW": "kw",
}
_UNITS = {spelling: unit for unit, text in _SPELLINGS.items() for spelling in text.split()}
_OTHER_UNITS = re.compile(
    r"(?i)[(\[].*[)\]]|-|%|%?rh|[mµ]?[va]|[hkm]?pa|m?bar|k?g|hz|rpm|ohm|ts|rn|volts?|(hh?:)?mm:ss\S*|\w+/\w+"
)
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")
_SUFFIXED = re.compile(r"(.+?)(?:\s+in\s+|\s*[/,]\s*|[\s_.-]+|(?=[°º]))((?:deg[\s_]?)?[^\s_/,.-]+)")
# BenchLink writes "101 <wall>": the logger's channel and the user's name for it.
_LABELLED = re.compile(r"(\d+)\s*<(.*)>")


def known_unit(text: str) -> str | None:
    return _UNITS.get(re.sub(r"[\s_()\[\]]", "", text.casefold()))


def is_unit(text: str) -> bool:
    return bool(known_unit(text) or _OTHER_UNITS.fullmatch(text))


def split_unit(heading: str) -> tuple[str, str]:
    """
    >>> split_unit("Gap (mm)"), split_unit("T5_degC"), split_unit("flow [gpm]"), split_unit("1 C")
    (('Gap', 'mm'), ('T5', 'degC'), ('flow', 'gpm'), ('1 C', ''))
    """
    if match := _BRACKETED.fullmatch(heading):
        # HOBO puts serial numbers after the unit.
        if not known_unit(match[2]) and re.search(r"[°º]\s?[CF]$", match[1]):
            return split_unit(match[1])
        return match[1], known_unit(match[2]) or match[2].strip()
    match = _SUFFIXED.fullmatch(heading)
    if re.search(r"(?i)(\b|_)(typ[eo]?|tipo)[\s_-]*k$", heading):
        return heading, ""
    # A lone capital after a name more often tells sensors apart, as in wall_F, than gives a unit.
    if match and match[2].upper() not in ("C", "D", "F", "M") and (unit := known_unit(match[2])):
        return match[1], unit
    return heading, ""


def key(name: str) -> str:
    return re.sub(r"[\s_-]+", "_", name.strip().casefold())


def aliases(heading: str) -> set[str]:
    """Every way in which a user may name this column, as keys."""
    stem = split_unit(heading)[0]
    labelled = _LABELLED.fullmatch(stem)
    without_scale = re.sub(r"(?i)[\s_]c$", "", stem)
    return {*map(key, (heading, stem, without_scale, *(labelled.groups() if labelled else ())))}
