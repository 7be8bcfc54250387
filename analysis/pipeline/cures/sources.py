"""Warnings about components, dipoles and clusters."""

from analysis.pipeline.cures.cure import Cure

CURES = (
    Cure(
        "no-clusters",
        "No clusters were made",
        "Every result about clusters is missing. Results about channels are not affected.",
        "Read the reason. Clusters need several participants whose brain components have dipoles "
        "that fit well.",
        page="clustering",
        settings=("cluster.max_residual_variance",),
    ),
    Cure(
        "small-cluster",
        "A region's cluster holds few participants",
        "Its results describe those few people, and may not stand for the group.",
        "Use fewer clusters, or raise the limit on residual variance.",
        page="clustering",
        settings=("cluster.n_clusters", "cluster.max_residual_variance"),
    ),
    Cure(
        "far-from-roi",
        "The cluster lies far from its region of interest",
        "The results under this region's name may come from another source.",
        "Check the region's coordinates (MNI, in mm) and the cluster's dipoles, or use more "
        "clusters.",
        page="clustering",
        settings=("cluster.roi_mni", "cluster.n_clusters"),
    ),
    Cure(
        "shared-cluster",
        "Several regions share one cluster",
        "Their results are the same data, and cannot be compared with each other.",
        "Use more clusters to part the regions.",
        page="clustering",
        settings=("cluster.n_clusters",),
    ),
    Cure(
        "deep-cluster",
        "A region's cluster lies deep in the brain",
        "Scalp EEG comes mostly from the cortex, so the centroid is unlikely to be the true "
        "source. Sources in both hemispheres, broad sources and poor maps all give dipoles that "
        "are too deep.",
        "Look at the members' scalp maps and dipoles. Describe the cluster by its scalp map, and "
        "do not attribute its results to a deep structure.",
        page="clustering",
        settings=("cluster.max_residual_variance", "cluster.n_clusters"),
    ),
    Cure(
        "foreign-ica",
        "The uploaded ICA does not fit the recording",
        "The components are mixtures, so their labels and all results from them cannot be relied "
        "on.",
        "Upload the ICA of this very recording, with its channels unchanged, or let the portal "
        "fit one.",
        page="other-tools",
        settings=("ica.method",),
    ),
    Cure(
        "all-components-removed",
        "Every component was removed",
        "The cleaned data is empty.",
        "Review the components' labels, or remove fewer kinds of component.",
        page="components",
        settings=("cleaned.remove",),
    ),
    Cure(
        "no-brain-components",
        "No component is labelled brain",
        "The participant is in no cluster, and adds nothing to results about components.",
        "Look at the component sheets. Check the channel names and electrode positions, on which "
        "the labels depend.",
        page="components",
        overrides=("channel_names", "electrodes_file"),
    ),
    Cure(
        "no-dipoles",
        "Too few channels for dipoles",
        "The components have no position, so they cannot be clustered by it.",
        "Analyse channels in place of clusters, or record with more electrodes.",
        page="components",
    ),
    Cure(
        "sparse-cap",
        "Dipoles rest on few channels",
        "A dipole fits almost any map, so positions are rough and a good fit is no sign of a "
        "brain source.",
        "Judge components by their maps and spectra, and draw no conclusion about anatomy.",
        page="components",
    ),
    Cure(
        "too-few-channels",
        "Too few shared electrodes for a source image",
        "The sLORETA image is missing. The tests are not affected.",
        "Check that the recordings name their electrodes alike, or leave out the one with the "
        "fewest.",
        page="spatial-theta",
        overrides=("rename_channels",),
    ),
    Cure(
        "too-little-data",
        "Little data for the ICA",
        "Weak components may be unstable, or mix several sources.",
        "Add recordings made with the same cap placement, or fit fewer components.",
        page="cleaning",
        settings=("ica.max_components",),
    ),
    Cure(
        "unconverged-ica",
        "The ICA did not converge",
        "Some components may still mix several sources.",
        "Allow more iterations.",
        page="cleaning",
        settings=("ica.max_iter",),
    ),
    Cure(
        "low-rank",
        "The data has fewer signals than channels",
        "There are fewer components, and sources are separated less well.",
        "Look for bridged electrodes. If the data was interpolated or cleaned before the upload, "
        "upload the raw recording.",
        page="cleaning",
    ),
    Cure(
        "redundant-components",
        "The uploaded ICA has too many components",
        "Some components repeat each other, so a source can count twice.",
        "Fit the ICA again with as many components as the data has independent signals.",
        page="other-tools",
        settings=("ica.method",),
    ),
    Cure(
        "absent-components",
        "Components of the uploaded ICA are not in the data",
        "They are left out, and the others have new numbers.",
        "Nothing needs doing. The table imported_components gives the old and new numbers.",
        page="other-tools",
    ),
    Cure(
        "undecomposed-channels",
        "The uploaded ICA lacks some channels",
        "Those channels cannot be cleaned, and are left out.",
        "If you need them, fit the ICA again with them.",
        page="other-tools",
        settings=("ica.method",),
    ),
    Cure(
        "decomposed-bad-channels",
        "The uploaded ICA includes bad channels",
        "Their noise stays in the data and in the components.",
        "Fit the ICA again without those channels.",
        page="other-tools",
        settings=("ica.method",),
    ),
    Cure(
        "unused-reviews",
        "Reviewed labels were not used",
        "The ICA gave other components than those that were reviewed, so the automatic labels "
        "apply.",
        "Review this run's components, and run again.",
        page="components",
    ),
    Cure(
        "few-brain-components",
        "Few brain components to rank trials by",
        "Trials are ranked on all components, so artifacts such as blinks decide which are "
        "dropped.",
        "Look at the component sheets, and correct any wrong labels.",
        page="components",
    ),
)
