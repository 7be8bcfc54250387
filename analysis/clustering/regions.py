"""Places in the brain that a region of interest can be chosen from by name."""

import math
from dataclasses import dataclass

from analysis.errors import InputError
from analysis.wording import suggest

# A point that is further than this from a place does not go by its name.
_REACH_MM = 30


@dataclass(frozen=True)
class Place:
    """A point of our choice, in a gyrus and area of the Talairach atlas (Lancaster et al. 2000)."""

    mni: tuple[float, float, float]
    gyrus: str
    area: str


def _on_both_sides(name: str, right: Place) -> dict[str, Place]:
    x, y, z = right.mni
    return {f"left {name}": Place((-x, y, z), right.gyrus, right.area), f"right {name}": right}


# Left and right are the sides of the brain. The sensorimotor points are the hand areas.
PLACES = {
    **_on_both_sides("sensorimotor", Place((38, -22, 56), "Precentral Gyrus", "BA 4")),
    "foot area": Place((0, -38, 62), "Paracentral Lobule", "BA 4"),
    "supplementary motor": Place((0, -6, 58), "Medial Frontal Gyrus", "BA 6"),
    **_on_both_sides("premotor", Place((28, -4, 58), "Middle Frontal Gyrus", "BA 6")),
    **_on_both_sides("prefrontal", Place((42, 32, 32), "Middle Frontal Gyrus", "BA 9")),
    "anterior cingulate": Place((0, 24, 28), "Anterior Cingulate", "BA 24"),
    "retrosplenial": Place((0, -45, 10), "Posterior Cingulate", "BA 29"),
    "parietal": Place((0, -55, 45), "Precuneus", "BA 7"),
    **_on_both_sides("parietal", Place((30, -55, 45), "Superior Parietal Lobule", "BA 7")),
    "occipital": Place((0, -80, 15), "Cuneus", "BA 18"),
    **_on_both_sides("auditory", Place((48, -22, 10), "Transverse Temporal Gyrus", "BA 41")),
}


def find_place(name: object) -> str:
    """The key of `PLACES` that is meant, whatever its case, and with _ or - for a space."""
    key = _spell(name)
    if key not in PLACES:
        raise InputError(f"There is no region named {str(name)[:80]!r}. {suggest(key, PLACES)}")
    return key


def find_misplaced(name: str, mni: tuple[float, float, float]) -> Place | None:
    """The place that has this name, if the point lies far from it, or on the other side."""
    place = PLACES.get(_spell(name))
    if place is None:
        return None
    x, y, z = place.mni
    # A name without a side, such as occipital, also fits either side.
    distance_mm = math.dist(place.mni, mni) if x else math.dist((y, z), mni[1:])
    return place if distance_mm > _REACH_MM or x * mni[0] < 0 else None


def _spell(name: object) -> str:
    return str(name).lower().replace("_", " ").replace("-", " ").strip()
