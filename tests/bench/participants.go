package main

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
)

const transactionHeader = "Entente-Transaction"

// participants is the HTTP service that every shape calls. It notes each call.
type participants struct {
	server *httptest.Server

	mu  sync.Mutex
	got map[string][]string // by transaction
}

func startParticipants() *participants {
	p := &participants{got: map[string][]string{}}
	mux := http.NewServeMux()
	mux.HandleFunc("POST /{ending}/{participant}/{verb}", func(w http.ResponseWriter, r *http.Request) {
		id, call := r.Header.Get(transactionHeader), r.PathValue("participant")+"/"+r.PathValue("verb")
		p.mu.Lock()
		p.got[id] = append(p.got[id], call)
		p.mu.Unlock()
		if ending(r.PathValue("ending")) == abort && slices.Contains([]string{"2/do", "2/prepare", "2/complete"}, call) {
			w.WriteHeader(http.StatusConflict)
		}
	})
	p.server = httptest.NewServer(mux)
	return p
}

func (p *participants) job(id string, e ending) job {
	j := job{ID: id, Ending: e}
	for i := range j.Participants {
		j.Participants[i] = fmt.Sprintf("%s/%s/%d", p.server.URL, e, i)
	}
	return j
}

// check compares an ended transaction's calls with want, and forgets them. A
// call may have come twice.
func (p *participants) check(id string, want calls) error {
	p.mu.Lock()
	got := p.got[id]
	delete(p.got, id)
	p.mu.Unlock()

	for _, call := range want.must {
		if !slices.Contains(got, call) {
			return fmt.Errorf("call %s was not made, only: %s", call, strings.Join(got, " "))
		}
	}
	for _, call := range got {
		if !slices.Contains(want.must, call) && !slices.Contains(want.may, call) {
			return fmt.Errorf("call %s should not have been made", call)
		}
	}
	return nil
}
