"""Weighing the evidence that a column has some role, such as that of the id.

Each sign is a fact about the column with a weight in points. The candidate with the most points is chosen, and its
signs become the comment beside that guess in the description.
"""

from typing import NamedTuple

CLOSE_CALL = 2.0  # points, within which a rival is mentioned and the guess is marked
_MOST_QUOTED = 3  # signs, so that the evidence fits on a line


class Sign(NamedTuple):
    text: str  # as it follows "it" in a sentence
    weight: float  # negative for a sign against
    holds: object  # taken as true or false


class Signs:
    """Those of the signs that hold, and their total of points."""

    def __init__(self, *signs: Sign) -> None:
        self.held = [sign for sign in signs if sign.holds]
        self.points = sum(sign.weight for sign in self.held)

    def __str__(self) -> str:
        """The weightiest signs in favour, as a sentence."""
        in_favour = [sign for sign in self.held if sign.weight > 0]
        if not in_favour:
            return "no other column fits"
        in_favour.sort(key=lambda sign: -sign.weight)
        return "it " + ", ".join(sign.text for sign in in_favour[:_MOST_QUOTED])


def with_rival(why: str, best: str, points: dict[str, float]) -> tuple[str, bool]:
    """The evidence `why` for the column `best`, naming any other that came close; and whether one did."""
    rivals = [name for name in points if name != best and points[name] > points[best] - CLOSE_CALL]
    if not rivals:
        return why, False
    closest = max(rivals, key=points.__getitem__)
    return f"{why}; but '{closest}' may be it", True
