"""The time between any two stops, for choosing routes. Every method has it from the same model.

A search finds a model's errors, so this one is smooth, and wide where the log says little.
"""

from whenabouts.forecast.learned.arcs.model import ArcModel, PlannedLegs
from whenabouts.forecast.learned.arcs.past import hides_waits

__all__ = ["ArcModel", "PlannedLegs", "hides_waits"]
