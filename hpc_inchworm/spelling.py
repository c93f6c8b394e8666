"""The package's one "did you mean"."""

import difflib
from collections.abc import Iterable, Mapping


def suggestion(word: str, known: Iterable[str], otherwise: str, synonyms: Mapping[str, str] | None = None) -> str:
    """The question "did you mean …?", or `otherwise` if nothing is near. `synonyms`, in lower case, come first."""
    by_lower = {name.lower(): name for name in known}
    close = [by_lower[match] for match in difflib.get_close_matches(word.lower(), by_lower, 1)]
    meant = (synonyms or {}).get(word.lower()) or next(iter(close), None)
    return f"did you mean {meant}?" if meant else otherwise
