package lra

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
)

// service hosts participants that answer as they are told to, and records their callbacks.
type service struct {
	url     string
	mu      sync.Mutex
	calls   []call
	scripts map[string][]http.HandlerFunc
}

type call struct {
	who, what, method, query, body string
	header                         http.Header
}

func newService(t *testing.T) *service {
	s := &service{scripts: map[string][]http.HandlerFunc{}}
	server := httptest.NewServer(s)
	t.Cleanup(server.Close)
	s.url = server.URL
	return s
}

func (s *service) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	who, what, _ := strings.Cut(r.URL.Path[1:], "/")
	s.mu.Lock()
	s.calls = append(s.calls, call{who, what, r.Method, r.URL.RawQuery, string(body), r.Header})
	script := s.scripts[r.URL.Path]
	if len(script) > 1 {
		s.scripts[r.URL.Path] = script[1:]
	}
	s.mu.Unlock()
	if len(script) > 0 {
		script[0](w, r)
	}
}

// heard returns each callback so far as "who what", in order. An after call shows its status.
func (s *service) heard() (all []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, c := range s.calls {
		all = append(all, strings.TrimSpace(c.who+" "+c.what+" "+c.body))
	}
	return all
}

type member struct {
	*service
	name, link string
}

// participant has complete and compensate, and the given further links.
func (s *service) participant(name string, more ...string) *member {
	return s.member(name, append(more, "complete", "compensate")...)
}

func (s *service) member(name string, rels ...string) *member {
	var entries []string
	for _, rel := range rels {
		entries = append(entries, fmt.Sprintf(`<%s/%s/%s>; rel="%[3]s"; title="%[3]s URI"; type="text/plain"`, s.url, name, rel))
	}
	return &member{s, name, strings.Join(entries, ",")}
}

// on sets the answers to a callback. The last one repeats; with none, it is 200.
func (p *member) on(what string, answers ...http.HandlerFunc) *member {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.scripts["/"+p.name+"/"+what] = answers
	return p
}

func (p *member) heard() (own []string) {
	for _, line := range p.service.heard() {
		if what, ok := strings.CutPrefix(line, p.name+" "); ok {
			own = append(own, what)
		}
	}
	return own
}

// hears waits for a callback, and returns its first arrival.
func (p *member) hears(t *testing.T, what string) (first call) {
	t.Helper()
	eventually(t, func(t *assert.CollectT) {
		p.mu.Lock()
		defer p.mu.Unlock()
		i := slices.IndexFunc(p.calls, func(c call) bool { return c.who == p.name && c.what == what })
		if assert.GreaterOrEqual(t, i, 0, "%s has not heard %s", p.name, what) {
			first = p.calls[i]
		}
	})
	return first
}

func answer(code int, body ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(code)
		_, _ = io.WriteString(w, strings.Join(body, ""))
	}
}

// hangUp loses the answer.
func hangUp(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }

// gate holds its callers until it is opened.
func gate(t *testing.T) (held http.HandlerFunc, open func()) {
	opened := make(chan struct{})
	open = sync.OnceFunc(func() { close(opened) })
	t.Cleanup(open)
	return func(http.ResponseWriter, *http.Request) { <-opened }, open
}

func list(items ...string) []string { return items }
