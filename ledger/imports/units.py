"""What a title, a heading or a cell's format says of the units and currency of amounts."""

import re

POWERS = {"cents": -2, "dollars": 0, "thousands": 3, "millions": 6, "billions": 9}

# Codes that are also common words, such as ALL and TRY, are left out.
_CODES = (
    "EUR|GBP|GBX|JPY|CHF|CAD|AUD|NZD|CNY|CNH|RMB|HKD|SGD|TWD|KRW|INR|IDR|MYR|THB|PHP|VND|PKR|SEK|"
    "NOK|DKK|ISK|PLN|CZK|HUF|RON|BGN|RUB|UAH|ILS|AED|SAR|QAR|KWD|EGP|ZAR|NGN|KES|BRL|MXN|ARS|CLP"
)
_NAMES = (
    "euros?|pounds?|sterling|yen|yuan|renminbi|(?:swiss ?)?francs?|rupees?|pesos?|kron[ae]r?|"
    "local ?currency|(?:canadian|australian|hong ?kong|singapore|new ?zealand) ?dollars?"
)
_SYMBOL = r"[£¥€\u20a0-\u20bf]|\b(?:C|CA|A|AU|NZ|HK|S|SG|NT|R|MX)\$"
_FOREIGN = re.compile(
    rf"{_SYMBOL}|\b[kKmMT]?(?:{_CODES})(?:k|m|mn|bn)?(?![A-Za-z])"
    rf"|(?i:(?:\bin |\bof |\(|currency\W*|^)(?:{_NAMES}|{_CODES})\b(?! (?!m|th|b[in])[a-z]))"
    r"|(?<=[Cc]urrency[: ] )(?!USD|ALL)[A-Z]{3}\b"
)
_DOLLARS = re.compile(r"(?<![a-z])(?:usd|us\$|\$|u\.?s\.? dollars)", re.IGNORECASE)
_SPELLINGS = {
    "billions": ("billions?|blns?|bns?", "b|bil"),
    "millions": ("millions?|mlns?|mio|mns?|mms?|1?,?000,?000s?", "m|mils?|mill"),
    "thousands": ("thousands?|1?,?000'?s?", "k|ths|thous|tsd"),
    "cents": ("cents|pennies", "cents"),
}
_UNITS = {
    name: re.compile(
        # After a figure it is part of an amount, as in "cap $500 million", and mm/dd is a date.
        rf"(?<![\w.,:/-])(?<!\d )(?!1,?000(?!'?s))(?:{word})(?![\w/:]|[-.,](?:\d|dd|yy)| dd| yy)"
        rf"|(?:\$|usd|dollars|\bin|\bx|\bunits?(?: of|:)?|\bscale:?|-(?= )) ?\(?'?"
        rf"(?:(?<!\$)(?<!usd )|(?!1,?000(?!'?s)))(?:{word}|{short})(?![\w/&]|[-.,]\w)"
        rf"|\b(?:in|units of|x) \$? ?(?:1 )?(?:{word})(?![\w,])"
        rf"|[(\[](?:{short})[)\]]|\b(?:{short}) ?(?:usd|\$)"
    )
    for name, (word, short) in _SPELLINGS.items()
}
_ANY_UNIT = "|".join(part for pair in _SPELLINGS.values() for part in pair)
_QUALIFIER = re.compile(
    rf"(?:in|of|x|us|usd|dollars?|{_ANY_UNIT}|{_CODES.lower()}|{_NAMES}|c|ca|a|au|hk|nz){{1,6}}"
)

_OF_DOLLARS = r"(?:of\b|u\.?s\b|usd|dollars?\b)"
_NAME = re.compile(
    rf"(?<!\b[Ii]n )(?<!\$)(?<!\$ )(?<!USD )(?<![(\[])"
    rf"\b(?:Thousand|Million|Billion) (?!(?i:{_OF_DOLLARS}))(?=[A-Z][a-z])"
)
_PLAINLY = re.compile(
    rf"(?:\$|usd|dollars|\bin|[(\[]) ?(?:{_ANY_UNIT})(?! ?[a-z])"
    rf"|(?:{_ANY_UNIT}) ?(?:{_OF_DOLLARS}|\$)",
    re.IGNORECASE,
)


def units_in(text: str) -> str | None:
    text = " ".join(text[:500].lower().replace("_", " ").replace("\u2019", "'").split())
    return next((name for name, pattern in _UNITS.items() if pattern.search(text)), None)


def without_names(title: str) -> str:
    """Less each word for a unit that begins a name, as in "Thousand Oaks Clearing"."""
    return _NAME.sub("", title[:500])


def is_plainly_said(title: str) -> bool:
    """Whether its word for a unit stands where it can mean nothing else."""
    return bool(_PLAINLY.search(title[:500]))


def currency_in(text: str) -> str | None:
    """A currency other than the US dollar."""
    found = _FOREIGN.search(text[:500].replace("_", " "))
    return found[0].strip("( ") if found else None


def says_dollars(text: str) -> bool:
    return bool(_DOLLARS.search(text))


def is_qualifier(squashed: str) -> bool:
    """Whether this is only units and currency, as `inusdmillions` is."""
    return bool(_QUALIFIER.fullmatch(squashed))


def qualifier_units(squashed: str) -> str | None:
    bare = re.sub(r"(of|in)?(us)?dollars?|(of|in)?usd|(of|in)?us$", "", squashed)
    bare = re.sub(r"^(us)?(in|x)?(us)?|of$", "", bare)
    return next((n for n, pair in _SPELLINGS.items() if re.fullmatch("|".join(pair), bare)), None)
