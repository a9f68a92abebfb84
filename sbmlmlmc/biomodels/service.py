"""Requests to the service, with time-outs and a bounded number of retries."""

import json
import os
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar
from urllib.parse import quote, urlencode, urlsplit
from urllib.request import getproxies, proxy_bypass

import httpx

from sbmlmlmc._version import __version__
from sbmlmlmc.errors import InputError, ServiceError
from sbmlmlmc.sbml.members import MOST_BYTES
from sbmlmlmc.support.text import one_line

_T = TypeVar("_T")
_BASE = "https://www.biomodels.org"
_TIMEOUT = httpx.Timeout(60.0, connect=10.0)
_LONGEST_DOWNLOAD = 600.0
_PAUSES = (0.5, 2.0, 5.0)
_LONGEST_PAUSE = 30.0
"""Seconds between attempts, and the most that a reply's Retry-After is obeyed."""
_BAD_SETTING = (ImportError, ValueError, OSError, httpx.InvalidURL)
_BY_BROWSER = "download the file in a browser and load that"


class BadReply(Exception):
    """A failure that another attempt may mend."""

    pause = 0.0


class NotFound(InputError):
    """The service has no such thing."""


def get(route: str, read: Callable[[bytes], _T], **query: Any) -> _T:
    """`read` turns the body into the result, or raises `BadReply`: a 200 can be a failure."""
    base = os.environ.get("SBMLMLMC_BIOMODELS_URL") or _BASE
    url = f"{base.rstrip('/')}/{route}"
    if query:
        # A plus sign in a file's name must not come to mean a space, nor a space a plus sign.
        url += f"?{urlencode(query, quote_via=quote)}"
    with _client(url) as client:
        for pause in (*_PAUSES, None):
            try:
                return read(_body(client, url))
            except (httpx.HTTPError, httpx.InvalidURL, BadReply) as error:
                trouble = one_line(error) or type(error).__name__
                if pause is not None:
                    time.sleep(min(max(pause, getattr(error, "pause", 0.0)), _LONGEST_PAUSE))
    raise ServiceError(
        f"BioModels at {base} failed {len(_PAUSES) + 1} times: {trouble.rstrip('.')}. Try later, "
        f"or {_BY_BROWSER}."
    )


def _client(url: str) -> httpx.Client:
    headers = {"User-Agent": f"sbmlmlmc/{__version__}"}
    client = partial(httpx.Client, headers=headers, timeout=_TIMEOUT, follow_redirects=True)
    with suppress(*_BAD_SETTING):
        return client()
    # httpx sets up every proxy in the environment, even one that this address would not use.
    try:
        return client(transport=httpx.HTTPTransport(proxy=_proxy_for(url)))
    except ImportError:
        trouble = 'A SOCKS proxy is set, which needs: pip install "httpx[socks]". Install that'
    except _BAD_SETTING as error:
        # The message of a bad proxy holds its address, and perhaps a password.
        trouble = (
            f"The certificates in SSL_CERT_FILE or SSL_CERT_DIR cannot be read: {error}. Mend them"
            if isinstance(error, OSError)
            else "The proxy in HTTPS_PROXY, HTTP_PROXY or ALL_PROXY cannot be used. Give one that "
            "starts with http://, https:// or socks5://"
        )
    raise ServiceError(f"{trouble}, or {_BY_BROWSER}.")


def _proxy_for(url: str) -> str | None:
    address, proxies = urlsplit(url), getproxies()
    proxy = proxies.get(address.scheme) or proxies.get("all")
    if not proxy or proxy_bypass(address.netloc):
        return None
    return proxy if "://" in proxy else f"http://{proxy}"


def get_json(route: str, **query: Any) -> dict[str, Any]:
    return get(route, _json, **query, format="json")


def _json(body: bytes) -> dict[str, Any]:
    try:
        content = json.loads(body)
    except ValueError:
        content = None
    if not isinstance(content, dict):
        raise BadReply("the reply was not the JSON expected")
    return content


def _body(client: httpx.Client, url: str) -> bytes:
    body, deadline = bytearray(), time.monotonic() + _LONGEST_DOWNLOAD
    with client.stream("GET", url) as reply:
        for chunk in reply.iter_bytes():
            body += chunk
            if len(body) > MOST_BYTES or time.monotonic() > deadline:
                raise ServiceError(f"The reply from {url} is too large or too slow.")
    if reply.is_success:
        return bytes(body)
    try:
        detail = one_line(_json(bytes(body)).get("errorMessage", ""))[:200]
    except BadReply:
        detail = ""
    status = f"HTTP {reply.status_code} {detail or reply.reason_phrase}"
    if reply.status_code in (400, 404):
        raise NotFound(f"BioModels has nothing at {url} ({status}). Check the id, or search.")
    if reply.status_code == 403:
        raise ServiceError(
            f"BioModels refused {url} ({status}). The entry may be private, or the service or a "
            f"proxy may be blocking this client. If the entry is public, {_BY_BROWSER}."
        )
    if reply.status_code < 500 and reply.status_code not in (408, 429):
        raise ServiceError(f"BioModels refused {url} ({status}). The entry may be private.")
    error, wait = BadReply(status), reply.headers.get("Retry-After", "")
    error.pause = float(wait) if wait.isdecimal() else 0.0
    raise error
