package api

import (
	"encoding/json"
	"maps"
	"net/http"
	"net/http/httptest"
	"path"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/internal/control"
	"github.com/entente-tx/entente/internal/document"
	"github.com/entente-tx/entente/internal/problem"
	"github.com/entente-tx/entente/tx"
)

// node has what these tests read of any OpenAPI object.
type node struct {
	Ref         string `json:"$ref"`
	Name, In    string
	Enum        []string
	Parameters  []node
	RequestBody *node
	Content     map[string]struct{ Schema node }
	Properties  map[string]node
}

type description struct {
	Paths      map[string]map[string]node
	Components struct{ Parameters, RequestBodies, Schemas map[string]node }
	Defs       map[string]node `json:"$defs"`
}

// served merges the OpenAPI file and the plan's schema, as the handler serves them.
func served(t *testing.T) (d description) {
	for _, file := range []string{"/v1/openapi.json", "/v1/plan.schema.json"} {
		w := httptest.NewRecorder()
		New(nil, Options{}).ServeHTTP(w, httptest.NewRequestWithContext(t.Context(), http.MethodGet, file, nil))
		require.NoError(t, json.Unmarshal(w.Body.Bytes(), &d))
	}
	return d
}

func (d description) follow(n node) node {
	if n.Ref == "" {
		return n
	}
	section := map[string]map[string]node{
		"parameters": d.Components.Parameters, "requestBodies": d.Components.RequestBodies, "schemas": d.Components.Schemas, "$defs": d.Defs,
	}[path.Base(path.Dir(n.Ref))]
	return section[path.Base(n.Ref)]
}

func keys[V any](m map[string]V) []string { return slices.Sorted(maps.Keys(m)) }

func TestOpenAPIHasEveryRouteAndNoOther(t *testing.T) {
	d := served(t)
	for _, r := range new(server).routes() {
		name := r.method + " " + r.path
		operation, ok := d.Paths[r.path][strings.ToLower(r.method)]
		require.True(t, ok, name)
		delete(d.Paths[r.path], strings.ToLower(r.method))

		described := map[string][]string{}
		for _, p := range operation.Parameters {
			p = d.follow(p)
			described[p.In] = append(described[p.In], p.Name)
		}
		assert.Equal(t, r.query, described["query"], name)
		assert.Len(t, described["path"], len(regexp.MustCompile(`\{\w+\}`).FindAllString(r.path, -1)), name)

		var read, offered []string
		if r.body != nil {
			read = keys(document.Keys(r.body))
		}
		if operation.RequestBody != nil {
			offered = keys(d.follow(d.follow(*operation.RequestBody).Content["application/json"].Schema).Properties)
		}
		assert.Equal(t, read, offered, name)
	}
	for route, left := range d.Paths {
		assert.Empty(t, left, "nothing serves %s", route)
	}
}

func TestOpenAPIHasTheKeysAndWordsOfTheAnswers(t *testing.T) {
	schemas := served(t).Components.Schemas
	for name, goType := range map[string]reflect.Type{
		"Status": reflect.TypeFor[tx.Status](), "ParticipantStatus": reflect.TypeFor[tx.ParticipantStatus](),
		"Repair": reflect.TypeFor[tx.Repair](), "Event": reflect.TypeFor[tx.Event](),
		"Problem": reflect.TypeFor[problem.Details](), "Fault": reflect.TypeFor[problem.Fault](),
	} {
		assert.Equal(t, keys(document.Keys(goType)), keys(schemas[name].Properties), name)
	}
	assert.Equal(t, control.Strings(control.Kinds), schemas["Kind"].Enum)
	assert.Equal(t, control.Strings(control.States), schemas["State"].Enum)
	assert.Equal(t, control.Strings(control.Resolutions), schemas["Resolution"].Enum)
}
