# The form of a mechanism file. docs/mechanisms.md describes each key.
# A number may come as a string, since YAML reads 5e-12 so.
type: object
additionalProperties: false
required: [model, outputs]
properties:
  model: {type: string}
  inputs:
    type: object
    additionalProperties:
      type: [number, string, object]
      additionalProperties: false
      required: [column]
      properties:
        column: &column {type: [string, integer]}
        times: &number {type: [number, string]}
  until: *number
  time: *column
  doses:
    type: object
    additionalProperties: false
    required: [column, into]
    properties: {column: *column, into: {type: string}, times: *number}
  estimate: {type: array, uniqueItems: true, items: {type: string}}
  outputs:
    type: array
    minItems: 1
    items:
      type: object
      additionalProperties: false
      required: [column, quantity]
      properties:
        column: *column
        quantity: {type: string}
        times: *number
        summary: {enum: [auc, max, time_of_max, final]}
