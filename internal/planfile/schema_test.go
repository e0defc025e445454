package planfile_test

import (
	"encoding/json"
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/internal/document"
	"github.com/entente-tx/entente/internal/planfile"
	"github.com/entente-tx/entente/internal/spec"
	"github.com/entente-tx/entente/tx"
)

type schema struct {
	Properties map[string]schema
	Enum       []string
	Defs       map[string]schema `json:"$defs"`
}

func TestTheSchemaHasTheKeysAndWordsOfTheGoTypes(t *testing.T) {
	var root schema
	require.NoError(t, json.Unmarshal([]byte(spec.PlanSchema), &root))
	delete(root.Properties, "$schema")
	for goType, s := range map[reflect.Type]schema{
		reflect.TypeFor[tx.Plan](): root, reflect.TypeFor[tx.Step](): root.Defs["step"], reflect.TypeFor[tx.Retry](): root.Defs["retry"],
		reflect.TypeFor[tx.Participant](): root.Defs["participant"], reflect.TypeFor[tx.Endpoint](): root.Defs["request"],
	} {
		assert.Equal(t, slices.Sorted(maps.Keys(document.Keys(goType))), slices.Sorted(maps.Keys(s.Properties)), goType)
	}
	// Validation names the words that it knows.
	for word, err := range map[*[]string]error{
		new(root.Properties["kind"].Enum):                         tx.Plan{Kind: "?"}.Validate(),
		new(root.Properties["recovery"].Enum):                     tx.Plan{Recovery: "?"}.Validate(),
		new(root.Properties["on_refused_confirm"].Enum):           tx.Plan{OnRefusedConfirm: "?"}.Validate(),
		new(root.Defs["participant"].Properties["protocol"].Enum): tx.Participant{Name: "a", Go: "a", Protocol: "?"}.Validate(),
		new(root.Defs["request"].Properties["method"].Enum):       tx.Step{Name: "a", Do: tx.Endpoint{Method: "?", URL: "http://a"}}.Validate(),
	} {
		_, known, _ := strings.Cut(err.Error(), "use one of ")
		assert.ElementsMatch(t, strings.Split(known, ", "), *word)
	}
}

func TestTheSchemaAgreesWithCheck(t *testing.T) {
	compiler := jsonschema.NewCompiler()
	loaded, err := jsonschema.UnmarshalJSON(strings.NewReader(spec.PlanSchema))
	require.NoError(t, err)
	require.NoError(t, compiler.AddResource("urn:plan", loaded))
	compiled, err := compiler.Compile("urn:plan")
	require.NoError(t, err)

	for source, valid := range map[string]bool{
		sample(t): true,
		"{kind: ba, mixed: true, x-a: 1, participants: [{name: a, url: 'https://a', timeout: 1h30m}]}": true,
		"steps: [{name: a, go: a, queue: q, hold: 1.5s, optional: true}, {name: b, go: b, after: a}]":  true,
		"{kind: ba, steps: [{name: a, go: a}]}":                                                        false,
		"participants: [{name: a, go: a}]":                                                             false,
		"steps: []":                                                                                    false,
		"steps: [{name: a}]":                                                                           false,
		"steps: [{name: a, go: a, do: 'http://a'}]":                                                    false,
		"steps: [{name: a, go: a, timeout: 30}]":                                                       false,
		"steps: [{name: a, go: a, udno: none}]":                                                        false,
		"steps: [{name: a, do: none}]":                                                                 false,
		"steps: [{name: a, go: a, pivot: 3}]":                                                          false,
		"steps: [{name: a, go: a, retry: {attempts: 0}}]":                                              false,
	} {
		_, err := planfile.Parse("plan.yaml", []byte(source), nil)
		assert.Equal(t, valid, err == nil, "check of %s: %v", source, err)

		doc, err := document.Parse("plan.yaml", []byte(source), document.Either)
		require.NoError(t, err)
		instance, err := jsonschema.UnmarshalJSON(strings.NewReader(string(document.Decode[json.RawMessage](doc))))
		require.NoError(t, err)
		err = compiled.Validate(instance)
		assert.Equal(t, valid, err == nil, "schema on %s: %v", source, err)
	}
}
