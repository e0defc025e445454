package api_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"github.com/stretchr/testify/require"
	"go.temporal.io/sdk/client"

	"github.com/entente-tx/entente/internal/document"
	"github.com/entente-tx/entente/internal/problem"
	"github.com/entente-tx/entente/internal/spec"
	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/tests/puppet"
	"github.com/entente-tx/entente/tx"
)

var (
	temporal = testenv.SharedTemporal(testenv.TemporalOptions{})
	shared   = testenv.Shared(func(t testenv.TB) *worker { return startWorker(t, testenv.Namespace, nil) })
)

func TestMain(m *testing.M) { testenv.Main(m) }

type worker struct {
	*testenv.Process
	url string
}

func startWorker(t testenv.TB, namespace string, env []string, flags ...string) *worker {
	port := fmt.Sprint(testenv.FreePort(t))
	args := append([]string{"--address", temporal(t).Address, "--namespace", namespace, "--http-port", port}, flags...)
	process := testenv.Start(t, testenv.Command{Path: testenv.Build(t, "./worker"), Args: args, Env: env, Ready: "ready"})
	return &worker{process, "http://127.0.0.1:" + port}
}

// caller is a client of one worker, with a service of its own.
type caller struct {
	*puppet.Service
	t      *testing.T
	worker *worker
	header http.Header
}

func newCaller(t *testing.T, w *worker) *caller {
	return &caller{Service: puppet.Start(t), t: t, worker: w, header: http.Header{}}
}

func (c *caller) temporal(namespace string) client.Client {
	return temporal(c.t).Dial(c.t, client.Options{Namespace: namespace})
}

// call sends a line such as "POST /order-7/close {…}", whose path is below /v1/transactions.
// $URL is the service. The answer must have the given code, and fit the schema of that name.
func call[T any](c *caller, code int, schema, line string) (answer T, header http.Header) {
	c.t.Helper()
	parts := append(strings.SplitN(strings.ReplaceAll(line, "$URL", c.URL), " ", 3), "", "")
	req, err := http.NewRequestWithContext(c.t.Context(), parts[0], c.worker.url+"/v1/transactions"+parts[1], strings.NewReader(parts[2]))
	require.NoError(c.t, err)
	req.Header = c.header
	resp, err := http.DefaultClient.Do(req)
	require.NoError(c.t, err)
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	require.NoError(c.t, err)
	require.Equal(c.t, code, resp.StatusCode, "%.200s\n%s", line, body)
	require.NoError(c.t, fits(schema, string(body)))
	require.NoError(c.t, json.Unmarshal(body, &answer))
	return answer, resp.Header
}

func (c *caller) status(code int, line string) tx.Status {
	c.t.Helper()
	s, header := call[tx.Status](c, code, "/components/schemas/Status", line)
	require.Equal(c.t, "application/json", header.Get("Content-Type"))
	return s
}

func (c *caller) fails(code int, word, says, line string) problem.Details {
	c.t.Helper()
	details, header := call[problem.Details](c, code, "/components/schemas/Problem", line)
	require.Equal(c.t, problem.ContentType, header.Get("Content-Type"))
	require.Equal(c.t, "urn:entente:"+word, details.Type, details.Detail)
	require.Contains(c.t, details.Detail, says)
	return details
}

// answerOf is where the OpenAPI file has the schema of a GET's answer.
func answerOf(path string) string {
	return "/paths/" + strings.NewReplacer("/", "~1", "{", "%7B", "}", "%7D").Replace(path) + "/get/responses/200/content/application~1json/schema"
}

var (
	compiling sync.Mutex
	compiler  = sync.OnceValues(func() (*jsonschema.Compiler, error) {
		c := jsonschema.NewCompiler()
		for name, text := range map[string]string{"openapi.yaml": spec.OpenAPI, "plan.schema.json": spec.PlanSchema} {
			doc, err := document.Parse(name, []byte(text), document.Either)
			if err != nil {
				return nil, err
			}
			loaded, err := jsonschema.UnmarshalJSON(strings.NewReader(string(document.Decode[json.RawMessage](doc))))
			if err := errors.Join(err, doc.Err(), c.AddResource("file:///"+name, loaded)); err != nil {
				return nil, err
			}
		}
		return c, nil
	})
)

// fits validates body against the schema at a pointer into the OpenAPI file.
func fits(pointer, body string) error {
	compiling.Lock()
	defer compiling.Unlock()
	c, err := compiler()
	if err != nil {
		return err
	}
	schema, err := c.Compile("file:///openapi.yaml#" + pointer)
	if err != nil {
		return err
	}
	instance, err := jsonschema.UnmarshalJSON(strings.NewReader(body))
	if err != nil {
		return err
	}
	return schema.Validate(instance)
}
