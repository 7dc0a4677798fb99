$schema: https://json-schema.org/draft/2020-12/schema
description: The config of a pdmp workflow. docs/config.md explains each key.
type: object
additionalProperties: false
properties:
  seed: {type: integer, minimum: 0, default: 1}
  keep_intermediates: {type: boolean, default: true}
  output_folder: {type: string, minLength: 1, default: results}
  user: {}
  models: {$ref: "#/$defs/named", additionalProperties: {$ref: "#/$defs/model"}, default: {}}
  estimators: {$ref: "#/$defs/named", additionalProperties: {$ref: "#/$defs/estimator"}, default: {}}
  studies: {$ref: "#/$defs/named", additionalProperties: {$ref: "#/$defs/study"}, default: {}}
  datasets: {$ref: "#/$defs/named", additionalProperties: {$ref: "#/$defs/dataset"}, default: {}}

$defs:
  # Names become folders.
  named:
    type: object
    propertyNames: {type: string, pattern: "^[A-Za-z0-9][A-Za-z0-9_-]{0,59}(?![\\s\\S])"}
  names: {type: [string, array], items: {type: string}, minItems: 1, uniqueItems: true}
  probability: {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1}
  formula: {type: [string, number]}
  formula_by_mode: {type: [string, number, object], additionalProperties: {$ref: "#/$defs/formula"}}
  motion: {type: [string, number, object], additionalProperties: {$ref: "#/$defs/formula_by_mode"}}
  draws: {type: object, propertyNames: {type: string}, additionalProperties: {type: string}}
  position: {type: [number, string, array], items: {$ref: "#/$defs/formula"}}
  covariates: {type: object, additionalProperties: {type: [number, string, boolean]}}
  compare: {type: [boolean, array], items: {type: string}, uniqueItems: true}
  null_value: {type: [number, array], items: {type: number}}
  parameters:
    type: object
    propertyNames: {type: string}
    additionalProperties:
      type: [number, string, boolean, array]
      items: {type: [number, string, boolean]}
      minItems: 1
      uniqueItems: true

  model:
    type: object
    if: {required: [file]}
    then:
      additionalProperties: false
      properties:
        file: {type: string}
        function: {type: string}
        reads: {$ref: "#/$defs/names"}
        parameters: {$ref: "#/$defs/parameters"}
        covariates: {$ref: "#/$defs/covariates"}
    else:
      if: {required: [type]}
      then:
        additionalProperties: false
        required: [rate]
        properties:
          type: {enum: [tcp]}
          rate: {$ref: "#/$defs/formula"}
          states: {type: integer, minimum: 1}
          parameters: {$ref: "#/$defs/parameters"}
      else:
        additionalProperties: false
        if: {required: [dataset]}
        then:
          additionalProperties: false
          properties: {dataset: {}, estimator: {}, covariates: {}}
        else:
          if: {required: [jumps]}
          then: {required: [start]}
          else:
            if: {anyOf: [{required: [reset]}, {required: [start]}]}
            then: {required: [start, rate, reset]}
            else: {required: [states, rate, kernel]}
          dependentRequired:
            {draws: [reset], kernel: [states], states: [kernel], estimator: [dataset], covariates: [dataset]}
        properties:
          dataset: {type: string}
          estimator: {type: string}
          covariates: {$ref: "#/$defs/covariates"}
          start: {$ref: "#/$defs/position"}
          reset: {$ref: "#/$defs/motion"}
          draws: {$ref: "#/$defs/draws"}
          jumps:
            type: object
            minProperties: 1
            propertyNames: {type: string}
            additionalProperties:
              type: object
              additionalProperties: false
              required: [rate, reset]
              properties:
                rate: {$ref: "#/$defs/formula_by_mode"}
                reset: {$ref: "#/$defs/motion"}
                draws: {$ref: "#/$defs/draws"}
          max_step: {type: number, exclusiveMinimum: 0}
          type: false
          file: false
          states:
            type: [array, object]
            items: {$ref: "#/$defs/position"}
            additionalProperties: {$ref: "#/$defs/position"}
            minItems: 1
            minProperties: 1
          coordinates: {type: array, items: {type: string}, minItems: 1}
          modes: {type: array, items: {type: string}}
          flow: {$ref: "#/$defs/motion"}
          vector_field: {$ref: "#/$defs/motion"}
          rate: {$ref: "#/$defs/formula_by_mode"}
          kernel: {$ref: "#/$defs/formula_by_mode"}
          exit_time: {$ref: "#/$defs/formula_by_mode"}
          boundary: {$ref: "#/$defs/formula_by_mode"}
          parameters: {$ref: "#/$defs/parameters"}

  estimator:
    type: object
    if: {required: [file]}
    then:
      additionalProperties: false
      properties:
        file: {type: string}
        function: {type: string}
        reads: {$ref: "#/$defs/names"}
        options: {type: object, propertyNames: {type: string}}
    else:
      additionalProperties: false
      required: [method]
      properties:
        file: false
        method: {type: string}
        # And the options that the methods' classes declare.

  study:
    type: object
    additionalProperties: false
    required: [models, jumps, replicates]
    properties:
      models: {$ref: "#/$defs/names"}
      jumps:
        type: [integer, array]
        minimum: 2
        items: {type: integer, minimum: 2}
        minItems: 1
        uniqueItems: true
      replicates: {type: integer, minimum: 1, maximum: 10000000}
      estimators: {$ref: "#/$defs/names", default: [adaptive]}
      batch_size: {type: integer, minimum: 1}
      confidence: {$ref: "#/$defs/probability", default: 0.95}
      level: {$ref: "#/$defs/probability", default: 0.05}
      null_value: {$ref: "#/$defs/null_value", default: 0}
      compare: {$ref: "#/$defs/compare"}
      precision: {$ref: "#/$defs/probability"}
      recording: {$ref: "#/$defs/recording"}
      curves: {type: boolean, default: false}
      checks: {type: boolean, default: false}

  recording:
    type: object
    additionalProperties: false
    required: [step, noise]
    properties:
      step:
        type: [number, array]
        minimum: 0
        items: {type: number, minimum: 0}
        minItems: 1
        uniqueItems: true
      noise:
        type: [number, string, array]
        minimum: 0
        items: {type: [number, string], minimum: 0}
        minItems: 1
        uniqueItems: true
      averaging:
        type: [number, array]
        minimum: 0
        items: {type: number, minimum: 0}
        minItems: 1
        uniqueItems: true
      value: {type: [string, object], additionalProperties: {type: number}}
      # With the options that pdmp/study/config/recording.py lists.
      find_jumps: {type: object, additionalProperties: false}

  dataset:
    type: object
    additionalProperties: false
    required: [file]
    properties:
      file: {$ref: "#/$defs/names"}
      credit: {type: string}
      figures: {$ref: "#/$defs/names"}
      to_model: {type: [boolean, string, array], items: {type: string}}
      # With the options that pdmp/detection/path_options.py declares.
      find_jumps: {type: [boolean, object], additionalProperties: false}
      compare: {$ref: "#/$defs/compare"}
      estimators: {$ref: "#/$defs/names", default: [adaptive]}
      confidence: {$ref: "#/$defs/probability", default: 0.95}
      level: {$ref: "#/$defs/probability", default: 0.05}
      null_value: {$ref: "#/$defs/null_value", default: 0}
      flow: {$ref: "#/$defs/motion"}
      # And the options that pdmp/reading/options.py declares.
