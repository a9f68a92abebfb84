"""Searches the BioModels index."""

from typing import Any

import pandas as pd

from sbmlmlmc.biomodels.service import get_json
from sbmlmlmc.errors import InputError
from sbmlmlmc.support.arguments import whole

_COLUMNS = ["id", "name", "format"]
_PAGE = (10, 100)
"""The fewest and the most entries to ask for in one request."""


def search(query: str, *, limit: int = 50) -> pd.DataFrame:
    """The id, name and format of the first `limit` entries that match."""
    if not isinstance(query, str) or not query.strip():
        raise InputError("Give some words to search for.")
    limit, offset = whole(limit, "limit"), 0
    entries: dict[Any, list[Any]] = {}
    while len(entries) < limit:
        size = min(max(limit - len(entries), _PAGE[0]), _PAGE[1])
        page = get_json("search", query=query, offset=offset, numResults=size)
        models, before = [m for m in page.get("models") or [] if isinstance(m, dict)], len(entries)
        entries |= {model.get("id"): [model.get(key, "") for key in _COLUMNS] for model in models}
        offset += len(models)
        if len(entries) == before or offset >= int(page.get("matches") or 0):
            break
    return pd.DataFrame(list(entries.values())[:limit], columns=_COLUMNS)
