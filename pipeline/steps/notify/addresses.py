"""Apprise's addresses, from the environment. They hold passwords, so each is known only by its position."""

import hashlib
import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ...core.errors import ConfigError, TransientError
from ...core.redaction import redacted
from .digest import Digest

if TYPE_CHECKING:
    from apprise import NotifyBase

_VARIABLE = "WEAROUT_NOTIFY"
_BETWEEN = re.compile(r"[\s,;]+(?=[a-z0-9]+://)", re.IGNORECASE)
_SEND_SECONDS = 60
_MOST_CHARACTERS = 4000
# Mail and plain webhooks call nobody's attention by name, so they get the text exactly.
_WITHOUT_MENTIONS = ("mailto", "json", "form", "xml")
# Inside @channel, <!here> or <at>, where a space of no width leaves it as text.
_MENTION = re.compile(r"(?<=@)|(?<=<)(?=[!#]|/?at\b|users/)", re.IGNORECASE)


@dataclass(frozen=True)
class Address:
    """One place to tell."""

    position: int
    url: str = field(repr=False)

    def __str__(self) -> str:
        return f"address {self.position} of {_VARIABLE}"

    def key(self, salt: str) -> str:
        """Tells it from other addresses, and is too slow to make for a password to be guessed from it."""
        return hashlib.scrypt(os.fsencode(self.url), salt=salt.encode(), n=2**14, r=8, p=1, dklen=12).hex()

    def service(self) -> "NotifyBase":
        """Apprise's sender for it."""
        try:
            from apprise import Apprise, AppriseAsset
        except ImportError:
            raise ConfigError(
                f"{_VARIABLE} needs Apprise, which is not installed.\n"
                'Install wearout with its extra "notify": in its folder, pip install ".[notify]".'
            ) from None
        # Without the images, which a reader's program would fetch from the web.
        asset = AppriseAsset(app_id="wearout", app_desc="wearout", image_url_mask="", image_url_logo="")
        with _without_logs():
            service = Apprise.instantiate(self.url, asset=asset)
        if service is None:
            raise ConfigError(
                f"Apprise does not understand {self}, which is not shown since it may hold a password.\n"
                "Write it like mailtos://user:password@example.com, and percent-encode any @ / ? # or space "
                "in a password."
            )
        return service

    def send(self, digest: Digest) -> None:
        """Deliver it, or raise an error that gives away no part of the address."""
        service = self.service()
        from apprise import Apprise, NotifyFormat, NotifyType

        # Escaping makes the text longer, and a service refuses what is over its limit.
        lines = digest.lines(min(_MOST_CHARACTERS, service.body_maxlen * 2 // 3))
        # Markdown would run single lines together.
        between = "\n\n" if service.resolve_format(NotifyFormat.TEXT) == NotifyFormat.MARKDOWN else "\n"
        body = between.join(lines)
        if service.protocol not in _WITHOUT_MENTIONS:
            body = _MENTION.sub("\N{ZERO WIDTH SPACE}", body)
        kind = NotifyType.FAILURE if digest.has_failures else NotifyType.WARNING
        # Told that it is text, Apprise escapes it for a service that takes HTML or Markdown.
        with (
            _without_logs(),
            Apprise(service).notify(
                body,
                digest.title,
                kind,
                body_format=NotifyFormat.TEXT,
                timeout=_SEND_SECONDS,
                log_level=logging.WARNING,
            ) as result,
        ):
            if not result:
                why = next((entry.message for entry in result.logs()), "no answer")
                parts = re.split(r"[?&][^=&]*=|[/:@,]", self.url)[1:]
                raise TransientError(f"{service.service_name}: {redacted(why, parts)}")


def addresses() -> list[Address]:
    """Those in the variable, which are parted by spaces, commas or new lines."""
    urls = _BETWEEN.split(os.environ.get(_VARIABLE, "").strip(", \t\r\n"))
    return [Address(position, url) for position, url in enumerate(filter(None, urls), 1)]


def check_addresses() -> None:
    """Refuse any that could never be sent to."""
    for address in addresses():
        address.service()


@contextmanager
def _without_logs() -> Iterator[None]:
    """These libraries log addresses, which Prefect or the calling program might keep."""
    logs, nowhere = [logging.getLogger(name) for name in ("apprise", "urllib3")], logging.NullHandler()
    before = [log.propagate for log in logs]
    for log in logs:
        log.propagate = False
        log.addHandler(nowhere)
    try:
        yield
    finally:
        for log, propagate in zip(logs, before, strict=True):
            log.propagate = propagate
            log.removeHandler(nowhere)
