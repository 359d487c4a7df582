"""Weighing the signs that a column has some role."""

from typing import NamedTuple

CLOSE_CALL = 2.0  # points, within which a rival is mentioned and the guess is marked


class Sign(NamedTuple):
    text: str  # as it follows "it" in a sentence
    weight: float
    holds: object


class Signs:
    """Those of the signs that hold."""

    def __init__(self, *signs: Sign) -> None:
        self.held = [sign for sign in signs if sign.holds]
        self.points = sum(sign.weight for sign in self.held)

    def __str__(self) -> str:
        """The weightiest three in favour."""
        in_favour = sorted((sign for sign in self.held if sign.weight > 0), key=lambda sign: -sign.weight)
        return "it " + ", ".join(sign.text for sign in in_favour[:3]) if in_favour else "no other column fits"


def with_rival(why: str, best: str, points: dict[str, float]) -> tuple[str, bool]:
    """The evidence, and whether another column came close."""
    rivals = [name for name in points if name != best and points[name] > points[best] - CLOSE_CALL]
    return (f"{why}; but '{max(rivals, key=points.__getitem__)}' may be it", True) if rivals else (why, False)
