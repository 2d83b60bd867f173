"""The method `learned`: fading averages, corrected by trees and calibrated on unseen days."""

from whenabouts.forecast.learned.arcs import ArcModel
from whenabouts.forecast.learned.averages import FadingAverages
from whenabouts.forecast.learned.calibration import Calibration
from whenabouts.forecast.learned.fitting import Fitted, FittedWithoutLightGBM, Stage
from whenabouts.forecast.learned.model import LearnedForecaster
from whenabouts.forecast.learned.residuals import LegResiduals
from whenabouts.forecast.learned.trees import Trees

# Saved models hold these names, which must never change.
PARTS = {
    "Calibration": Calibration,
    "Fitted": Fitted,
    "FittedWithoutLightGBM": FittedWithoutLightGBM,
    "Memory": FadingAverages,
    "Stage": Stage,
    "Surprises": LegResiduals,
    "Trees": Trees,
}

__all__ = ["PARTS", "ArcModel", "LearnedForecaster"]
