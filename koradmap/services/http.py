"""What every download shares: the connection and the retries."""

import re
import ssl
import time
from collections.abc import Callable
from typing import TypeVar

import httpx

from koradmap.errors import ServiceError

PAUSES = (1.0, 2.0, 4.0, 8.0)  # seconds before each retry
PASSING_STATUSES = {408, 429, 500, 502, 503, 504}
Result = TypeVar("Result")


class PassingFailure(ServiceError):
    """Worth another try."""


def connection(address: str) -> httpx.Client:
    """It trusts the system's certificates, among which a company puts that of its proxy."""
    import certifi
    import truststore

    trusted = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    trusted.load_verify_locations(certifi.where())
    local = re.match(r"https?://(127\.0\.0\.1|localhost)\b", address)
    return httpx.Client(timeout=60, verify=trusted, trust_env=not local)


def retrying(
    attempt: Callable[[], Result], service: str, hidden: Callable[[str], str] = str
) -> Result:
    """`hidden` takes any key out of the last failure's message."""
    for pause in (*PAUSES, None):
        try:
            return attempt()
        except ServiceError as error:
            failure, passing = str(error), isinstance(error, PassingFailure)
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            failure, passing = _unreachable(service, error)
        if pause is None or not passing:
            break
        time.sleep(pause)
    raise ServiceError(hidden(failure))  # outside `except`, so that no cause holds the key


def _unreachable(service: str, error: Exception) -> tuple[str, bool]:
    if "certificate" in str(error).lower():
        return (
            f"Cannot trust the certificate of {service}. Behind a company's proxy, install the "
            "company's root certificate in your system, or name its file in SSL_CERT_FILE.",
            False,
        )
    passing = not isinstance(error, httpx.InvalidURL | httpx.UnsupportedProtocol)
    return f"Cannot reach {service} ({type(error).__name__}). Check the connection.", passing
