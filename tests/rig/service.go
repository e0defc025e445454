package rig

import (
	"net"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/internal/httpwire"
	"github.com/entente-tx/entente/internal/testenv"
)

// Service is an HTTP server for any number of parties. Their state is its disk: it outlives a Stop.
type Service struct {
	// URL is its scheme and host, which a restart keeps.
	URL string

	address string
	mu      sync.Mutex
	parties map[string]*Party
	server  *http.Server
}

// NewService starts a service, until the test ends.
func NewService(t testing.TB) *Service {
	t.Helper()
	s := &Service{address: "127.0.0.1:" + strconv.Itoa(testenv.FreePort(t)), parties: make(map[string]*Party)}
	s.URL = "http://" + s.address
	s.Start(t)
	t.Cleanup(s.Stop)
	return s
}

// Party returns the party of that name, which it adds if need be. The name must be fit for a URL's path.
func (s *Service) Party(name string) *Party {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.parties[name] == nil {
		s.parties[name] = newParty(name, s.URL)
	}
	return s.parties[name]
}

// Parties is Party for several names.
func (s *Service) Parties(names ...string) []*Party {
	parties := make([]*Party, len(names))
	for i, name := range names {
		parties[i] = s.Party(name)
	}
	return parties
}

// Host serves another service's party here too, as if it had moved, and returns its new base URL.
func (s *Service) Host(p *Party) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.parties[p.Name] = p
	return s.URL + p.path
}

// Stop is a crash: connections break, and the calls that gates hold are lost.
func (s *Service) Stop() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.server == nil {
		return
	}
	_ = s.server.Close() // it has nothing to flush
	s.server = nil
	for _, p := range s.parties {
		p.eachGate((*Gate).Drop)
	}
}

// Start brings a stopped service back.
func (s *Service) Start(t testing.TB) {
	t.Helper()
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", s.address)
	require.NoError(t, err)
	mux := http.NewServeMux()
	mux.HandleFunc("/{party}/{token}/", s.serve)
	server := &http.Server{Handler: mux, ReadHeaderTimeout: Patience}
	s.mu.Lock()
	s.server = server
	s.mu.Unlock()
	go func() { _ = server.Serve(listener) }() // it ends with Stop
}

func (s *Service) serve(w http.ResponseWriter, req *http.Request) {
	call, err := httpwire.ReadCall(req)
	if err != nil {
		// A body that broke off is no refusal.
		panic(http.ErrAbortHandler)
	}
	s.mu.Lock()
	p := s.parties[req.PathValue("party")]
	s.mu.Unlock()
	if p == nil || !strings.HasPrefix(req.URL.Path, p.path+"/") {
		// It is from a transaction that outlived the test that last had this port.
		panic(http.ErrAbortHandler)
	}
	answer, answered := p.serve(req.Context(), call)
	if !answered {
		panic(http.ErrAbortHandler)
	}
	if answer.RetryAfter > 0 && answer.RetryAfter < time.Second {
		w.Header().Set("Retry-After", "0")
		answer.RetryAfter = 0
	}
	httpwire.WriteAnswer(w, call.Verb, answer)
}
