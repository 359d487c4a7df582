# Overrides for what the reader guesses. docs/own-cohort.md describes each key.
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
  layout: {enum: [long, wide]}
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
        decimals: {type: integer, minimum: 0, maximum: 30}
        min: {type: [number, "null"]}
        max: {type: [number, "null"]}
  orderings:
    type: array
    items: {type: array, minItems: 2, items: {type: string}}
