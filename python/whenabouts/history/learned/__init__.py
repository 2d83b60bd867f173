"""The method `learned`: fading averages, corrected by trees and calibrated on unseen days."""

from whenabouts.history.learned.model import LearnedModel

__all__ = ["LearnedModel"]
