"""Clusters of components across participants, by repeated k-means."""

from analysis.clustering.anatomy import convert_mni_to_talairach, find_gray_matter
from analysis.clustering.designs import score_designs, search_designs
from analysis.clustering.features import FeatureWeights, compute_features
from analysis.clustering.kmeans import repeat_kmeans
from analysis.clustering.naming import estimate_region_shares
from analysis.clustering.ranking import rank_solutions

__all__ = [
    "FeatureWeights",
    "compute_features",
    "convert_mni_to_talairach",
    "estimate_region_shares",
    "find_gray_matter",
    "rank_solutions",
    "repeat_kmeans",
    "score_designs",
    "search_designs",
]
