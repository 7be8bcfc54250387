title: Landmark navigation (Delaux 2021)
description: >-
  For walks through a maze with a tracked head, and a table that describes the maze. Gives arm
  choices, strategies and time to goal; speed, head rotation and landmark visibility by zone; and
  the zone-warped ERSP of a retrosplenial and other clusters. For your own markers, set
  trials.events, trials.condition and clean.trials.
questions:
  - ask: Which table describes the maze?
    settings: [maze.table]
  - ask: What is a trial, and which trials do you compare?
    design: trials
  - ask: Which part of each recording should be cleaned and decomposed?
    settings: [clean.trials]
  - ask: Which stream holds the position of the head?
    settings: [movement.stream]
  - ask: Which region of the brain do you care about?
    help: The brain sources of all participants are grouped, and the group nearest to it is tested.
    region: cluster
stages:
  - stage: maze
  - include: preprocess
    settings:
      clean.trials: {start: 'trial_start.*', end: 'trial_end.*'}
  - stage: movement
    # People walk for most of the time, so a high percentile would miss the slower walks.
    settings: {measure: horizontal_speed, percentile: 10}
  - stage: zones
  - stage: trials
    settings:
      events: ['trial_start:(?P<phase>[^,]+)(,block(?P<block>[^,]+))?', 'trial_end.*']
      event_names: [start, end]
      condition: [phase]
  - stage: routes
  - stage: navigation
  - stage: zone_measures
  - stage: zone_means
  - stage: statistics
    name: walking_speed
    settings:
      title: walking speed
      unit: m/s
      primary: [{effect: condition, rank: 3}]
      result: zone_means
      value: speed_m_s
      within: [condition, zone]
      filters: [analysed = true]
      alpha: 0.01
  - stage: statistics
    name: head_rotation
    settings:
      title: head rotation
      unit: °
      primary: [{effect: condition, rank: 3}]
      result: zone_means
      value: head_rotation_sd_deg
      within: [condition, zone]
      filters: [analysed = true]
      alpha: 0.01
  - stage: statistics
    name: visibility
    settings:
      title: landmark visibility
      result: landmark_visibility
      value: visible_percent
      within: [landmark, condition, zone]
      filters: [analysed = true]
      alpha: 0.01
  - stage: statistics
    name: visibility_factorial
    settings:
      title: landmark visibility (factorial)
      result: landmark_visibility
      test: factorial_anova
      value: visible_percent
      within: [landmark, condition, zone]
      filters: [analysed = true]
      alpha: 0.01
  - stage: questionnaire
    settings: {table: sickness, preset: delaux, required: false}
  - stage: epochs
    settings: {after_s: 0.5}
  - stage: latencies
  - stage: ersp
  - stage: cluster
    settings:
      roi_name: retrosplenial
      roi_mni: [0, -55, 15]
      subgroup: analysed = true
      subgroup_from: strategies
      control_clusters: false
  - stage: cluster_ersp
    settings:
      subgroup_only: true
      primary: [{source: 1, effect: control - probe}, {source: 1, rank: 2}]
