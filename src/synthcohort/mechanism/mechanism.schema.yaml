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
        levels: {type: object, minProperties: 1, additionalProperties: *number}
  until: *number
  time: &scaled
    type: [string, integer, number, object]
    additionalProperties: false
    required: [column]
    properties: {column: *column, times: *number}
  doses: # one route, or a list of them
    <<: &route
      additionalProperties: false
      required: [column, into]
      properties:
        column: *column
        into: {type: string}
        times: *number
        rows: &rows {type: object, additionalProperties: {type: [string, number, boolean]}}
        rate: *scaled
        duration: *scaled
    type: [object, array]
    items: {<<: *route, type: object}
  estimate: {type: array, uniqueItems: true, items: {type: string}}
  ignore: {type: array, items: *column}
  accept_misfit: {type: boolean}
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
        rows: *rows
        limit: *number
        error: {enum: [additive, proportional, combined, log, log-scale]}
