# Overrides for what the reader guesses. docs/files.md and docs/rules.md describe each key.
type: object
additionalProperties: false
properties:
  id: {type: string}
  visit: {type: string}
  sheet: {type: string}
  encoding: {type: string}
  separator: {type: string, minLength: 1, maxLength: 1}
  decimal: {enum: [".", ","]}
  header_row: {type: integer, minimum: 1}
  layout: {enum: [long, wide, results, transposed, samples, redcap]}
  test: {type: [string, array], items: {type: string}, minItems: 1}
  value: {type: string}
  duplicates: {enum: [first, last]}
  date_order: {enum: [dmy, mdy]}
  rename: {type: object, additionalProperties: {type: string}}
  missing_values: {type: array, items: {type: [string, number]}}
  visit_order: {type: array, items: {type: [string, number]}}
  windows:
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
  columns:
    type: object
    additionalProperties:
      type: object
      additionalProperties: false
      properties:
        kind: {enum: [number, integer, category, ignore]}
        fixed: {type: boolean}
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
      remove: {type: array, items: {type: string}}
      declare:
        type: array
        items:
          type: [string, object]
          additionalProperties: false
          properties:
            rises: {type: string}
            falls: {type: string}
            ends: &one {type: object, minProperties: 1, maxProperties: 1}
            stays: *one
            never: {type: object, minProperties: 2, maxProperties: 2}
            column: {type: string}
            is: {type: [string, number, boolean, "null"]}
            when: *one
          minProperties: 1
          dependentRequired: {column: [is, when], is: [column], when: [column]}
          if: {required: [column]}
          then: {maxProperties: 3}
          else: {maxProperties: 1}
