title: Heading changes (Gramann 2021)
description: >-
  For trials in which someone follows a stimulus round and turns back, with a tracked or a virtual
  heading. Gives heading errors, reaction times and questionnaire scores; the movement-warped ERSP
  of retrosplenial, parietal and occipital clusters; and their amplitude by turning speed. The
  event patterns are those of the paper's dataset: for another study, set trials.events,
  trials.condition and trials.only.
questions:
  - ask: What is a trial, and which trials do you compare?
    help: The events are the start of the stimulus, its end, and the answer.
    design: trials
  - ask: Which fields give the direction and the size of a turn?
    settings: [turns.direction, turns.clockwise, turns.anticlockwise, turns.eccentricity]
  - ask: Which stream holds the heading?
    settings: [movement.stream]
  - ask: Which region of the brain do you care about?
    help: The brain sources of all participants are grouped, and the group nearest to it is tested.
    region: cluster
    settings: [cluster.further_rois]
stages:
  - include: preprocess
    settings: {clean.pipeline: bemobil}
  - stage: movement
  - stage: trials
    settings:
      events:
        - 'start_outward_rotation:(?P<control>[^,]+),(?P<phase>[^,]+),[^,]+,(?P<direction>[^,]+),(?P<speed>[^,]+),(?P<eccentricity>[^,]+)(,.*)?'
        - 'end_outward_rotation([,:].*)?'
        - 'end_back_rotation([,:].*)?'
      event_names: [stimulus, stimulus_end, answer]
      condition: [control]
      rename: {steamvr with PS CAPTURE: physical}
      only: {phase: [test]}
  - stage: turns
  - stage: turn_means
  - stage: statistics
    name: absolute_error
    settings:
      title: absolute heading error
      unit: °
      primary: [{effect: condition, rank: 3}]
      result: heading_errors
      value: absolute_error_deg
      within: [condition, direction, eccentricity]
      correction: bonferroni
  - stage: statistics
    name: signed_error
    settings:
      title: signed heading error
      unit: °
      primary: [{effect: eccentricity, rank: 3}]
      result: heading_errors
      value: signed_error_deg
      within: [condition, direction, eccentricity]
      correction: bonferroni
  - stage: statistics
    name: reaction_time
    settings:
      title: reaction time
      unit: s
      primary: [{effect: condition, rank: 3}]
      result: reaction_times
      value: reaction_time_s
      within: [condition, direction]
      correction: bonferroni
  - stage: questionnaire
    name: ssq
    settings: {table: ssq, preset: ssq, required: false}
  - stage: questionnaire
    name: ipq
    settings: {table: ipq, preset: ipq, required: false}
  - stage: epochs
    settings:
      after_s: 0.5
      baseline_only: {before_stimulus: [still], before_onset: [still]}
      trial_only: {before_onset: [still], first_marker: [onset]}
  - stage: latencies
  - stage: ersp
  - stage: cluster
    settings:
      roi_name: retrosplenial
      roi_mni: [0, -45, 10]
      further_rois:
        - {name: right parietal, mni: [30, -55, 45]}
        - {name: occipital, mni: [0, -80, 15]}
  - stage: cluster_ersp
    settings:
      clusters: roi
      primary: [{source: 1}]
  - stage: velocity_bins
  - stage: rsa
    settings:
      primary: [{source: 1, effect: '*: 4-6.5 Hz', rank: 2}]
