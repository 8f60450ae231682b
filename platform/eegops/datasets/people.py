"""People's names, and their gender and age as classes."""

import re

from eegops.errors import UserError
from eegops.recordings.text import is_number, to_number

AGE_GROUPS = ((6, 11), (12, 16), (18, 24), (25, 30), (33, 39), (42, 56))
AGES = tuple(f"{low}-{high}" for low, high in AGE_GROUPS)
_GENDERS = {"f": "female", "woman": "female", "w": "female", "m": "male", "man": "male"}


def subject_key(name: str) -> str:
    """A text that is equal for names that may mean one person, such as ``P 1`` and ``p01``."""
    return re.sub(r"(?<!\d)0+(?=\d)", "", "".join(name.casefold().split()))


def gender_class(text: str) -> str:
    return _GENDERS.get(text.casefold(), text.casefold())


def age_class(text: str) -> str | None:
    """The groups of Kaur et al. 2019, by whole years; None outside 6 to 56.

    An age between two groups joins the nearer, and the younger if they are equally near.
    """
    if not is_number(text):
        raise UserError(f"the age '{text}' is not a number. Give it in years.")
    age = int(to_number(text))
    if not AGE_GROUPS[0][0] <= age <= AGE_GROUPS[-1][1]:
        return None
    distances = [max(low - age, age - high) for low, high in AGE_GROUPS]
    return AGES[distances.index(min(distances))]
