"""The units in which a length of time is given, such as the weeks of "Lead time (weeks)"."""

import re

from lmsql.ingest.cells import fold
from lmsql.ingest.vocabulary import words_of

_WORKING_DAY = 7 / 5
_UNITS = {
    1 / 24: "h hr hrs hour hours std stunde stunden heure heures hora horas ora ore uur uren",
    1: "d dy dys day days tag tage tagen kalendertage j jour jours dia dias gg giorno giorni dag "
    "dagen dagar dage dni",
    _WORKING_DAY: "wd bd workday workdays weekday weekdays werktag werktage werktagen arbeitstag "
    "arbeitstage arbeitstagen werkdagen",
    7: "w wk wks week weeks kw woche wochen sem semaine semaines semana semanas settimana "
    "settimane weken vecka veckor uge uger uke uker tygodnie",
    14: "fortnight fortnights",
    365.25 / 12: "m mo mos mth mths month months monat monate monaten mois mes meses mese mesi "
    "maand maanden",
    365.25: "y yr yrs year years jahr jahre jahren ans annees anos anni jaar",
}
_DAYS_IN = {word: days for days, words in _UNITS.items() for word in words.split()}
_WORKING = {"working", "work", "business", "ouvres", "ouvrables", "habiles", "lavorativi", "uteis"}
_FILLERS = {"in", "en", "em", "calendar", *_WORKING}
# The length of time itself, which a unit may follow with no space: leadtimeweeks.
_GLUED = re.compile(r"^(leadtime|lead|lieferzeit|shelflife)(?!time$)(?=.)")


def is_duration(field: str) -> bool:
    return field in ("lead_time_days", "shelf_life_days")


def days_in(text: str) -> float | None:
    """The days in the unit that a header or a cell names, if it names one.

    >>> days_in("Lead time (wks)"), days_in("Working days"), days_in("Lead time")
    (7, 1.4, None)
    """
    words = _words(text)
    # A word goes before a letter, which may stand for anything.
    named = sorted((word for word in words if word in _DAYS_IN), key=lambda word: len(word) == 1)
    if not named:
        return None
    days = _DAYS_IN[named[0]]
    return _WORKING_DAY if days == 1 and _WORKING & set(words) else days


def without_unit(header: str) -> str:
    """
    >>> without_unit("Lieferzeit in Wochen")
    'lieferzeit'
    """
    return "".join(word for word in _words(header) if word not in {*_DAYS_IN, *_FILLERS})


def _words(text: str) -> list[str]:
    plain = re.sub(r"\(s\)|\(n\)", "", text)  # week(s), Woche(n)
    return [part for word in words_of(plain) for part in _GLUED.sub(r"\1 ", fold(word)).split()]
