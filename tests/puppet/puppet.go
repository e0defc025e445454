package puppet

import (
	"cmp"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// Service is any number of participants, told apart by path.
type Service struct {
	// URL is its base, on loopback.
	URL string

	mu      sync.Mutex
	answers map[string]answer
	calls   []string
	bodies  map[string]string
}

type answer struct {
	status int
	body   string
}

// Start serves until the test ends.
func Start(t testing.TB) *Service {
	s := &Service{answers: map[string]answer{}, bodies: map[string]string{}}
	server := httptest.NewServer(http.HandlerFunc(s.serve))
	t.Cleanup(server.Close)
	s.URL = server.URL
	return s
}

func (s *Service) serve(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body) // a short body fails the test that reads it back
	path := strings.TrimPrefix(r.URL.EscapedPath(), "/")
	s.mu.Lock()
	defer s.mu.Unlock()
	s.calls, s.bodies[path] = append(s.calls, path), string(body)
	w.WriteHeader(cmp.Or(s.answers[path].status, http.StatusOK))
	_, _ = io.WriteString(w, s.answers[path].body)
}

// Answer sets what a path, such as "taxi/complete", answers from now on.
func (s *Service) Answer(path string, status int, body string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.answers[path] = answer{status, body}
}

// Calls returns the paths that begin with prefix and were called, in order, without immediate repeats.
func (s *Service) Calls(prefix string) []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Compact(slices.DeleteFunc(slices.Clone(s.calls), func(path string) bool { return !strings.HasPrefix(path, prefix) }))
}

// Body returns the body of the last call to path.
func (s *Service) Body(path string) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.bodies[path]
}

// Await returns once path has been called.
func (s *Service) Await(t testing.TB, path string) {
	t.Helper()
	require.Eventually(t, func() bool { return slices.Contains(s.Calls(path), path) }, time.Minute, 10*time.Millisecond, "no call to %s", path)
}
