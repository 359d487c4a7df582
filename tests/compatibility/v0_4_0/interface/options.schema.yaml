# The form of a study's description, of which a config is a part. docs/files.md and docs/rules.md describe each key.
type: object
additionalProperties: false
properties:
  format_version: {const: 1}

  # How the files are spelt.
  sheet: {type: string}
  encoding: {type: string}
  separator: {type: string, minLength: 1, maxLength: 1}
  decimal: {enum: [".", ","]}
  header_row: {type: integer, minimum: 1}
  duplicates: {enum: [first, last]}
  date_order: {enum: [dmy, mdy]}
  rename: {type: object, additionalProperties: {type: string}}
  missing_values: &labels {type: array, items: {type: [string, number]}}

  # A table's shape. In a study of several tables, each has its own under `tables`.
  <<: &table
    role: {enum: [patients, visits, events, reference, ignore]}
    layout: {enum: [long, wide, results, transposed, samples, redcap]}
    id: {type: string}
    visit: {type: string}
    samples: &column {type: [string, "null"]}
    test: {type: [string, array], items: {type: string}, minItems: 1}
    value: {type: string}
    follows:
      type: object
      additionalProperties: {enum: [result, sample, test, visit, unit, value, sequence, patient id, sample id]}
    flags:
      type: object
      additionalProperties: {type: array, items: {type: string}, minItems: 2, maxItems: 2}
    rare_results: {enum: [drop, keep]}
    repeats: &names {type: array, items: {type: string}}
    unscheduled: *names
    wide:
      type: object
      minProperties: 1
      additionalProperties: {type: object, minProperties: 1, additionalProperties: {type: string}}
  tables:
    type: object
    additionalProperties:
      type: object
      additionalProperties: false
      properties:
        <<: *table
        # Of a study with events, as docs/events.md describes.
        time:
          type: object
          additionalProperties: false
          properties: {start: {type: string}, end: {type: string}}
        kinds: {type: string}
        columns:
          type: object
          additionalProperties:
            type: object
            additionalProperties: false
            required: [kind]
            properties:
              kind:
                enum: [id, key, link, visit, date, day, clock, term, class, subterm, verbatim, category, number, ignore]
              derived:
                enum:
                  [alias, converted, copy, study day, sequence, difference, length, percent, baseline, count, any, sum, least, most,
                  with the core]
              of: {type: array, items: {type: [string, number]}}
              unit: {enum: [minute, hour, day, week, month, year]}
              from_one: {type: boolean}
  main_table: {type: string}
  origin: {type: array, maxItems: 3, items: {type: string}}
  keep_gaps: {type: boolean}
  min_patients: {type: integer, minimum: 3}

  visit_order: *labels
  windows: &windows
    type: array
    items:
      type: object
      additionalProperties: false
      required: [label, from, to]
      properties:
        label: {type: [string, number]}
        from: {type: number}
        to: {type: number}
        target: {type: number}
  time:
    type: object
    additionalProperties: false
    properties:
      schedule: {enum: [visits, windows, own, intervals]}
      unit: {enum: [minute, hour, day, week, month, year, visit, null]}
      visits: {type: object, additionalProperties: {type: [number, string]}}
      windows: *windows
      start: {type: string}
      stop: {type: string}
      status: *column
      censored: &level {type: [string, number, boolean, "null"]}
      doses: {type: [string, array, "null"], items: {type: string}, minItems: 2, maxItems: 2}
      zero_is_empty: {type: boolean}
      restarts: {type: [number, "null"], exclusiveMinimum: 0}
      date: *column
      day: *column
      shared_start: {type: boolean}
      start_date: *column

  arms: *names
  endpoints:
    type: array
    items:
      type: object
      additionalProperties: false
      required: [time, status]
      properties: {time: {type: string}, status: {type: string}, censored: *level}
  columns:
    type: object
    additionalProperties:
      type: object
      additionalProperties: false
      properties:
        kind: {enum: [number, integer, score, code, category, date, counter, cluster, ignore]}
        level: {enum: [patient, once, visit]}
        fixed: {type: boolean}
        ordered: {type: boolean}
        rare_text: {enum: [withhold, keep]}
        missing: {type: array, items: {type: number}}
        ending: {type: number}
        notation: {type: string}
        unit_in: {type: string}
        below_limit: {enum: [number, text]}
        decimals: {type: integer, minimum: 0, maximum: 30}
        min: {type: [number, "null"]}
        max: {type: [number, "null"]}
  orderings:
    type: array
    items: {type: array, minItems: 2, items: {type: string}}
  rules:
    type: object
    additionalProperties: false
    properties:
      discover: {type: boolean}
      events:
        type: array
        items:
          type: object
          additionalProperties: false
          required: [time, status]
          properties: {time: {type: string}, status: {type: string}}
      remove: *names
      declare:
        type: array
        items:
          type: [string, object]
          additionalProperties: false
          minProperties: 1
          properties:
            rule: {type: string}
            solved: {type: string}
            kept_by: {enum: [gap, swap, cutting back, emptying, steps, sorting]}
            exceptions: {type: integer, minimum: 0}
            tick: {type: string}
            shares: &several {type: array, minItems: 2, uniqueItems: true, items: {type: string}}
            total: {type: number, exclusiveMinimum: 0}
            one_of: *several
            box: {type: string}
            others: *several
            alone: {type: boolean}
            needs_one: {type: boolean}
            fixed_in: {type: array, minItems: 2, items: {type: integer, minimum: 0}}
            course: {type: array, minItems: 2}
            each_once: {type: boolean}
            rises: {type: string}
            falls: {type: string}
            through: {type: array, minItems: 2, uniqueItems: true}
            gains: &numbers {type: array, items: {type: number}}
            ends: &one {type: object, minProperties: 1, maxProperties: 1}
            stays: *one
            unless: *one
            leaves: *one
            never: {type: object, minProperties: 2, maxProperties: 2}
            column: {type: string}
            is: {type: [string, number, boolean, "null", object], minProperties: 1}
            when: *one
            by: {type: string}
            like: {type: object}
            within: {type: string}
            bands: &bands {type: [array, object], minItems: 3, minProperties: 1, additionalProperties: {type: array}}
            applies: {type: array, minItems: 3}
            at_visits: &lists {type: object, minProperties: 1, additionalProperties: {type: array}}
            skips: *lists
            ends_at: {type: string}
            factor: {type: number, exclusiveMinimum: 0}
            visit_times: *numbers
