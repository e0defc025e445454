package lra

import (
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"
)

// Path is where the coordinator is mounted. Clients look for this word in an LRA's id.
const Path = "/lra-coordinator"

func (c *coordinator) routes() *http.ServeMux {
	mux := http.NewServeMux()
	for pattern, serve := range map[string]func(*exchange) error{
		"POST /start":       c.start,
		"GET /{$}":          c.list,
		"GET /{uid}":        c.record,
		"PUT /{uid}":        c.join,
		"GET /{uid}/status": c.status,
		"PUT /{uid}/remove": c.leave,
		"PUT /{uid}/renew":  c.renew,
		"PUT /{uid}/close":  c.close,
		"PUT /{uid}/cancel": c.cancel,

		"GET /recovery":                     c.recover,
		"GET /recovery/failed":              c.listFailed,
		"DELETE /recovery/{uid}":            c.purge,
		"GET /recovery/{uid}/{participant}": c.enlistment,
		"PUT /recovery/{uid}/{participant}": c.relink,

		"GET /nested/{uid}/status":     c.nestedStatus,
		"PUT /nested/{uid}/complete":   c.nestedComplete,
		"PUT /nested/{uid}/compensate": c.nestedCompensate,
		"PUT /nested/{uid}/after":      c.nestedAfter,
		"DELETE /nested/{uid}/forget":  c.nestedForget,
	} {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			x := &exchange{Request: r, w: w}
			err := x.negotiate()
			if err == nil {
				err = serve(x)
			}
			if err != nil {
				x.refuse(err)
			}
		})
	}
	return mux
}

func (c *coordinator) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	route := strings.TrimPrefix(r.URL.EscapedPath(), Path)
	if route == Path || strings.HasPrefix(route, Path+"/") {
		route = route[len(Path):] // clients that were set up for WildFly double it
	}
	query := r.URL.RawQuery
	// Some clients append to the text of an id, which puts the rest of a nested id's route in its query.
	if strings.HasPrefix(query, "ParentLRA=") && route != "/start" {
		parent, more, _ := strings.Cut(query, "?")
		if _, verb := path.Split(parent); slices.Contains([]string{"close", "cancel", "remove", "renew", "status"}, verb) {
			route, parent = route+"/"+verb, strings.TrimSuffix(parent, "/"+verb)
		}
		query = strings.TrimSuffix(parent+"&"+more, "&")
	}
	route = path.Clean("/" + route) // or the mux would redirect
	plain, _ := url.PathUnescape(route)
	inner := r.Clone(r.Context())
	inner.URL = &url.URL{Path: plain, RawPath: route, RawQuery: query}
	c.mux.ServeHTTP(w, inner)
}
