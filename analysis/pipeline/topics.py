"""What results are about. A stage declares one topic, and readers find its results under it."""

from enum import Enum


class Topic(Enum):
    """In the order of reading: what went in, what people did, their EEG, and the checks."""

    QUALITY = "Data quality"
    COMPONENTS = "Components"
    TRIALS = "Trials and blocks"
    ROUTES = "Routes"
    BEHAVIOUR = "Behaviour"
    QUESTIONNAIRES = "Questionnaires"
    GAIT = "Steps"
    EYES = "Eyes"
    CLUSTERS = "Clusters"
    POWER = "Power"
    WALKING = "Alpha and eyes while walking"
    ERP = "ERP"
    ERSP = "ERSP"
    COHERENCE = "Inter-trial coherence"
    MEASURES = "Planned measures"
    SPEED = "EEG by speed"
    MAPS = "Spatial maps"
    MEMORY = "Memory"
    OTHER = "Other results"
    ARTIFACT = "Movement artifact"

    @property
    def title(self) -> str:
        return self.value

    @property
    def slug(self) -> str:
        """Its name in addresses."""
        return self.name.lower()
