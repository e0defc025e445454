package spec

import _ "embed"

// PlanSchema is the JSON Schema of plan files.
//
//go:embed plan.schema.json
var PlanSchema string

// OpenAPI describes the HTTP API. It refers to plan.schema.json, beside it.
//
//go:embed openapi.yaml
var OpenAPI string
