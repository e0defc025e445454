package api

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"reflect"
	"slices"
	"strings"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/control"
	"github.com/entente-tx/entente/internal/problem"
	"github.com/entente-tx/entente/internal/spec"
	"github.com/entente-tx/entente/tx"
)

const (
	transactions = "/v1/transactions"
	transaction  = transactions + "/{id}"
	participant  = transaction + "/participants/{name}"
)

// Options configures the API.
type Options struct {
	// Allows returns an error for a participant's URL that the worker won't call, so
	// that it is refused at the door. Nil leaves that to the moment of the call.
	Allows func(url string) error
}

type server struct {
	client *entente.Client
	allows func(url string) error
}

// route is one operation. The OpenAPI file is tested against the list of them.
type route struct {
	method, path string
	// query names the parameters that it takes.
	query []string
	// body is the type of what it reads, or nil.
	body  reflect.Type
	serve func(*exchange) error
}

// New returns the handler for every path under /v1/.
func New(c *entente.Client, o Options) http.Handler {
	return router((&server{client: c, allows: o.Allows}).routes())
}

func (s *server) routes() []route {
	waits := []string{"wait", "timeout"}
	routes := []route{
		post(transactions, waits, s.start),
		get(transactions, []string{"state", "kind", "older_than", "limit"}, s.list),
		get(transaction, waits, s.status),
		get(transaction+"/history", nil, s.history),
		post(transaction+"/participants", nil, s.enlist),
		post(transaction+"/complete", nil, message[emptyBody](s, tx.Complete)),
		post(transaction+"/close", waits, message[closeBody](s, tx.Close)),
		post(transaction+"/cancel", waits, message[reasonBody](s, tx.Cancel)),
		post(transaction+"/commit", waits, message[emptyBody](s, tx.Commit)),
		post(transaction+"/rollback", waits, message[reasonBody](s, tx.Rollback)),
		post(transaction+"/retry", nil, message[repairBody](s, tx.RetryNow)),
		post(transaction+"/recover", waits, message[repairBody](s, tx.Recover)),
		post(participant+"/retry", nil, message[repairBody](s, tx.RetryNow)),
		post(participant+"/resolve", nil, message[resolveBody](s, tx.Resolve)),
		post(participant+"/move", nil, message[moveBody](s, tx.Move)),
		post(participant+"/completed", nil, message[resultBody](s, tx.Completed)),
		get("/v1/openapi.yaml", nil, file("application/yaml", spec.OpenAPI)),
		get("/v1/openapi.json", nil, openAPIAsJSON),
		get("/v1/plan.schema.json", nil, file("application/schema+json", spec.PlanSchema)),
	}
	for _, report := range control.Reports {
		if report != tx.Completed {
			routes = append(routes, post(participant+"/"+string(report), nil, message[reasonBody](s, report)))
		}
	}
	return routes
}

func get(path string, query []string, serve func(*exchange) error) route {
	return route{http.MethodGet, path, query, nil, serve}
}

func post[B any](path string, query []string, serve func(*exchange, B) error) route {
	return route{http.MethodPost, path, query, reflect.TypeFor[B](), func(e *exchange) error {
		body, err := readBody[B](e)
		if err != nil {
			return err
		}
		return serve(e, body)
	}}
}

// router stands in for ServeMux, whose wildcards can't match the ID "/", and whose own errors are plain text.
type router []route

func (routes router) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	segments := strings.Split(strings.TrimSuffix(cmp.Or(r.URL.RawPath, r.URL.EscapedPath()), "/"), "/")
	var methods []string
	for _, route := range routes {
		e := &exchange{w: w, r: r}
		if !e.match(route.path, segments) {
			continue
		}
		if methods = append(methods, route.method); r.Method == route.method {
			err := e.readAddress(route.query)
			if err == nil {
				err = route.serve(e)
			}
			if err != nil {
				e.fail(err)
			}
			return
		}
	}
	if len(methods) == 0 {
		problem.Write(w, http.StatusNotFound, "no-route", "there is no such route: see /v1/openapi.yaml, and write a / within an ID or a name as %2F")
		return
	}
	slices.Sort(methods)
	w.Header().Set("Allow", strings.Join(methods, ", "))
	problem.Write(w, http.StatusMethodNotAllowed, "no-route", fmt.Sprintf("this route doesn't take %.20s: use %s", r.Method, strings.Join(methods, " or ")))
}

func (e *exchange) match(pattern string, segments []string) bool {
	return slices.EqualFunc(strings.Split(pattern, "/"), segments, func(want, segment string) bool {
		text, err := url.PathUnescape(segment)
		switch want {
		case "{id}":
			e.id = tx.ID(text)
		case "{name}":
			e.name = text
		default:
			return text == want
		}
		return err == nil && text != ""
	})
}
