title: Event-related spectral perturbation
description: >-
  For any study with events. Say which events make a trial (trials.events). Cleans and
  decomposes the EEG, warps each trial's time–frequency power to the group's median latencies, and
  tests the ERSP and the inter-trial coherence of clusters and channels, in each condition and
  between them.
questions:
  - ask: What is a trial, and which trials do you compare?
    design: trials
  - ask: Which channels should be tested?
    help: Each gets a figure and tests of its own.
    settings: [ersp.channels]
  - ask: How much time around each trial do you need?
    settings: [epochs.start_s, epochs.after_s, epochs.baseline_s]
  - ask: Did you plan to measure a certain time window and band?
    help: Its mean power is then the main result. Without one, all times and frequencies are searched.
    settings: [measures.windows]
  - ask: Which region of the brain do you care about?
    help: The brain sources of all participants are grouped, and the group nearest to it is tested.
    region: cluster
    settings: [cluster.further_rois]
stages:
  - include: preprocess
    # The ERSP starts at 3 Hz. Fitted without the slower waves, the ICA finds more brain sources.
    settings: {ica.highpass_hz: 3, ica.min_channels: 16}
  - stage: trials
  - stage: epochs
  - stage: latencies
  - stage: ersp
    settings:
      channels: [Fz, Cz, Pz]
  - stage: channel_ersp
    settings:
      primary: [{source: '*'}]
  - stage: cluster
    settings:
      required: false
      # Else a few components that lie right at a region can win, and be too few to test.
      prefer_kept: true
      prefer_kept_further: true
      roi_name: occipital
      roi_mni: [0, -80, 15]
  - stage: cluster_ersp
    settings:
      primary: [{source: 1, rank: 2}]
  - stage: channel_itc
  - stage: cluster_itc
    settings: {clusters: roi}
  - stage: measures
    settings:
      sources: [channels, clusters]
