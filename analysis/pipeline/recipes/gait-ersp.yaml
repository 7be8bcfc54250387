title: Spectral perturbation over the gait cycle
description: >-
  For walking with tracked steps. Cleans and decomposes the EEG, warps each stride's time–frequency
  power to the gait cycle, and tests its modulation in clusters and channels, in each condition and
  between conditions. Eye and muscle clusters are shown as controls. Each recording is one block,
  unless blocks.start matches the events that start one.
questions:
  - ask: What is a block, and which blocks do you compare?
    design: blocks
  - ask: Which channels should be tested?
    help: Each gets a figure and tests of its own.
    settings: [gait_ersp.channels]
  - ask: Which frequencies do you need?
    settings: [gait_ersp.band_hz]
  - ask: Which region of the brain do you care about?
    help: The brain sources of all participants are grouped, and the group nearest to it is tested.
    region: cluster
    settings: [cluster.further_rois]
stages:
  - include: preprocess
    # A cut costs the strides round it too, so the usual 15% would cost about half of them.
    settings: {segments.fraction: 0.05, ica.min_channels: 16}
  - stage: blocks
    settings:
      order: [stand, still, slow, normal, fast]
  - stage: gait_ersp
    settings:
      channels: [C3, Cz, C4]
  - stage: group_gait_ersp
    name: channel_gait_ersp
    settings:
      sources: channels
      all_contrasts: true
      primary: [{source: '*', rank: 2}]
  - stage: cluster
    settings:
      required: false
      roi_name: left sensorimotor
      roi_mni: [-38, -22, 56]
      further_rois: [{name: right sensorimotor, mni: [38, -22, 56]}]
  - stage: group_gait_ersp
    name: cluster_gait_ersp
    settings:
      sources: clusters
      all_contrasts: true
      primary: [{source: 1}, {source: 2}]
