# `reading` is checked by the library's own schema, derived from cohort/description_keys.py.
$defs:
  closed: &closed {type: object, additionalProperties: false}
  count: &count {type: integer, minimum: 1}
  several: &several {type: integer, minimum: 2}
  cohort_size: &size {type: integer, minimum: 3, maximum: 100000}
  chain: &chain {type: integer, minimum: 200}
  positive: &positive {type: number, exclusiveMinimum: 0}
  share: &share {type: number, exclusiveMinimum: 0, maximum: 1}
  open_share: &open_share {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1}
  text: &text {type: string}
  names: &names {type: array, items: *text}
  labels: &labels {type: object, additionalProperties: *text}
  list: &list {type: array, minItems: 1, uniqueItems: true}
  counts: &counts {<<: *list, items: *count}
  widths: &widths {<<: *list, items: *several}
  sizes: &sizes {<<: *list, items: *size}
  ratios: &ratios {<<: *list, items: *positive}

<<: *closed
properties:
  records: {type: [string, "null"]}
  cohort: {enum: [pregnancy, custom]}
  seed: {type: integer, minimum: 0}
  max_missing: {type: number, minimum: 0, maximum: 1}
  reference: {enum: [published, complete]}
  patients: *size
  share: *open_share
  subgroup_replicates: *count
  deep: {type: boolean}
  warm_start: {type: boolean}
  authors:
    <<: *closed
    properties:
      url: {type: string, pattern: "^https?://"}
      sha256: {type: string, pattern: "^[0-9a-f]{64}$"}
  sa:
    <<: *closed
    properties:
      variance: *share
      beta: {type: [number, "null"], exclusiveMinimum: 0, maximum: 1.0e+300}
      alpha: *open_share
      steps: *count
      sampler: {enum: [ula, mala, exact]}
  sweep: {type: object} # its values are checked as those of `seed` and `sa`, by paper/workflow/config.py
  calibration:
    <<: *closed
    properties:
      rates: {enum: [refitted, published]}
      network: {enum: [published, hockin]}
      solver: {enum: [batched, scipy]}
      starts: *count
      iterations: *count
      profile_points: *several
      bootstrap: *several
  sensitivity:
    <<: *closed
    properties:
      beta_ratios: *ratios
      beta_patients: *size
      thresholds: {<<: *list, items: *share}
      chain_lengths: *counts
  robustness:
    <<: *closed
    properties:
      low_rank: {<<: *closed, properties: {patients: *sizes, values: *widths, ranks: *counts}}
      subsample: {<<: *closed, properties: {sizes: *sizes, replicates: *count}}
      s_curve:
        <<: *closed
        properties:
          patients: *size
          values: *widths
          curvatures: {<<: *list, items: {type: number, minimum: 0}}
          replicates: *count
  privacy:
    <<: *closed
    properties:
      splits: *several
      beta_ratios: *ratios
      dial: {<<: *list, items: {type: number, minimum: 0, maximum: 1}}
  samplers: {<<: *closed, properties: {steps: *chain, pilot_steps: *chain, exact_replicates: *count}}
  deep_baselines: {<<: *closed, properties: {epochs: *counts, leaderboard_repeats: *several}}
  leaderboard:
    <<: *closed
    properties:
      seeds: *several
      subgroup: {type: [string, "null"]}
      population: {<<: *closed, properties: {patients: *size, values: *several}}
  benchmark:
    <<: *closed
    properties:
      cohorts: {type: [string, "null"]}
      splits: *several
      peers: {type: boolean}
      studies: {type: [array, "null"], items: {type: string}, minItems: 1}
  held_out:
    <<: *closed
    properties: {train_size: {type: [integer, "null"], minimum: 3}, repeats: *several, masking_repeats: *count}
  scorecard:
    <<: *closed
    properties:
      sampler_reruns: *several
      reruns:
        <<: *closed
        properties:
          validation: *several
          subgroups: *several
          robustness: *several
          geometry: *several
          samplers: *several
          utility: *several
          deep: *several
  traits: *names
  labels: *names
  cross_table: *names
  visit_names: *labels
  assay_names: *labels
  featured:
    <<: *closed
    properties:
      pairs: {type: array, items: {<<: *names, minItems: 2, maxItems: 2}}
      trajectories: *names
      table: *names
      subgroups: *names
  subgroups:
    type: array
    items:
      <<: *closed
      required: [name, column, value]
      properties: {name: *text, column: *text, value: {type: [string, integer]}}
  plausibility:
    type: [object, "null"]
    additionalProperties: false
    required: [hormones, non_negative, within_5_sd]
    properties: {hormones: *names, non_negative: *names, within_5_sd: *names}
  coagulation:
    type: [object, "null"]
    additionalProperties: false
    required: [factors, conditions]
    properties:
      factors: {<<: *labels, required: [II, V, VII, VIII, IX, X, AT, PC, TFPI], maxProperties: 9}
      conditions:
        <<: *list
        items:
          <<: *closed
          required: [name, tm, features]
          properties:
            name: *text
            tm: {type: number, minimum: 0}
            features: {<<: *names, minItems: 5, maxItems: 5}
