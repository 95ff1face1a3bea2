"""Takes passwords and keys out of text that is about to be shown or stored."""

import re
from collections.abc import Iterable
from urllib.parse import quote, quote_plus, unquote, unquote_plus

_MASK = "***"
# A password that was not escaped may hold "/" or "@", so after a colon the last "@" ends it.
_LOGIN = re.compile(r"(?<=://)(?:[^/:\n]*:(?P<password>.*)|[^/\s]*)@")
_QUERY = re.compile(r"\?[\w.%-]+=[^\s'\"]*")
_PAIR = re.compile(
    r"(?i)(?:pass|pwd|secret|token|key|sig|credential|auth)[\w-]*\s*=\s*(?P<value>\{.*?\}|'.*?'|[^;&\s]+)"
)
# Anything shorter is hidden only where it stands alone, or it would blot out parts of ordinary words.
_DISTINCTIVE = 6


def bare_url(url: str) -> str:
    """The URL without its login and its query string."""
    return _QUERY.sub("", _LOGIN.sub("", url))


def secrets_in(text: str) -> set[str]:
    """The passwords and keys of a URL or a connection string."""
    passwords = {login["password"] for login in _LOGIN.finditer(text) if login["password"]}
    # A driver that splits such a password in the wrong place quotes a piece of it.
    pieces = {piece for whole in passwords for piece in re.split(r"[@/:?#]", whole) if len(piece) > 2}
    pairs = (pair for form in (text, unquote_plus(text)) for pair in _PAIR.finditer(form))
    return passwords | pieces | {pair["value"].strip("{}'") for pair in pairs}


def redacted(text: str, secrets: Iterable[str] = ()) -> str:
    """The text without these secrets, however they are escaped, or whatever else has the form of one."""
    plain = {form for secret in secrets for form in (secret, unquote(secret))}
    forms = {form for s in plain for form in (s, quote(s, safe=""), quote(s), quote_plus(s), repr(s)[1:-1])}
    for form in sorted(forms - {""}, key=len, reverse=True):
        pattern = re.escape(form) if len(form) >= _DISTINCTIVE else rf"(?<!\w){re.escape(form)}(?!\w)"
        text = re.sub(pattern, _MASK, text, flags=re.IGNORECASE)
    text = _QUERY.sub(f"?{_MASK}", _LOGIN.sub(f"{_MASK}@", text))
    return _PAIR.sub(lambda pair: pair[0].removesuffix(pair["value"]) + _MASK, text)
