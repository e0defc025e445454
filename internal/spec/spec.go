// Package spec holds the files that describe Entente to other tools. They are
// written by hand: whoever changes a plan's keys or the API's routes changes them
// too, and tests in planfile and api fail until that is done.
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
