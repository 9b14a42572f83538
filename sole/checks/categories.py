"""Categories that are spelt alike, and what to say of one that no facility has."""

import unicodedata
from collections.abc import Collection
from difflib import get_close_matches

from sole.checks.ids import quote


def folded(name: str) -> str:
    """The same for names that differ only in case, in spacing or in Unicode's form.

    >>> folded("Caf\\u00e9  Bar") == folded("CAFE\\u0301 bar")
    True
    """
    return " ".join(unicodedata.normalize("NFKC", name.casefold()).casefold().split())


def no_such_category(name: str, known: Collection[str]) -> str:
    """It follows "has", and offers the nearest of the `known` names if any is near.

    >>> print(no_such_category("Schools", ["pub", "school"]))
    no facility of category 'Schools'; did you mean 'school'?
    """
    problem = f"no facility of category {quote(name)}"
    if not known:
        return f"{problem}, nor of any other"
    if all(part.strip() in known for part in name.split(",")) and "," in name:
        return f"{problem}; name each category on its own"
    by_form = {folded(each): each for each in sorted(known)}
    if near := get_close_matches(folded(name), by_form, n=1, cutoff=0.7):
        return f"{problem}; did you mean {quote(by_form[near[0]])}?"
    return f"{problem}, only {quote(sorted(known))}"
