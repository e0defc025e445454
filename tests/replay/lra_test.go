package replay

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"path"
	"strings"
	"sync"

	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/internal/httpwire"
	"github.com/entente-tx/entente/internal/lra"
	"github.com/entente-tx/entente/tests/rig"
	"github.com/entente-tx/entente/tx"
)

// lraPlay is a play with an LRA, and one participant of it.
type lraPlay struct {
	*play
	coordinator, member string
	// url is the LRA's id.
	url string

	mu sync.Mutex
	// status is the member's answer to complete, compensate and status. Empty means done.
	status string
	heard  map[string]bool
}

func newLRA(p *play, status string) *lraPlay {
	l := &lraPlay{play: p, status: status, heard: make(map[string]bool)}
	coordinator := httptest.NewServer(lra.New(p.Temporal, lra.Options{TaskQueue: p.Queue}))
	member := httptest.NewServer(l)
	p.Cleanup(coordinator.Close)
	p.Cleanup(member.Close)
	l.coordinator, l.member = coordinator.URL+lra.Path, member.URL
	l.url, l.id = l.begin("")
	return l
}

func (l *lraPlay) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	l.mu.Lock()
	defer l.mu.Unlock()
	rel := path.Base(req.URL.Path)
	l.heard[rel] = true
	switch {
	case rel == "forget", rel == "after":
	case l.status == "" && rel == "status":
		w.WriteHeader(http.StatusGone)
	default:
		_, _ = io.WriteString(w, l.status)
	}
}

func (l *lraPlay) request(method, target, link string) (body string) {
	l.Helper()
	rig.Until(l, "the coordinator answers", func() bool {
		req, err := http.NewRequestWithContext(l.ctx, method, target, nil)
		require.NoError(l, err)
		if link != "" {
			req.Header.Set("Link", link)
		}
		resp, err := http.DefaultClient.Do(req)
		require.NoError(l, err)
		defer resp.Body.Close()
		data, err := io.ReadAll(resp.Body)
		require.NoError(l, err)
		body = strings.TrimSpace(string(data))
		require.True(l, resp.StatusCode/100 == 2 || resp.StatusCode == http.StatusServiceUnavailable, "%s: %s", resp.Status, body)
		return resp.StatusCode/100 == 2
	})
	return body
}

// begin starts an LRA, and joins it.
func (l *lraPlay) begin(parent string) (id string, uid tx.ID) {
	id = l.request(http.MethodPost, l.coordinator+"/start?ClientID=trip&TimeLimit=3600000&ParentLRA="+url.QueryEscape(parent), "")
	var links []string
	for _, rel := range []string{"complete", "compensate", "status", "forget", "after"} {
		links = append(links, fmt.Sprintf("<%s/%s>; rel=%[2]s", l.member, rel))
	}
	l.request(http.MethodPut, id, strings.Join(links, ","))
	_, last := httpwire.SplitLRA(id)
	return id, tx.ID(last)
}

func (l *lraPlay) hasHeard(rel string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.heard[rel]
}

func (l *lraPlay) endsAfter(want tx.Outcome, heard ...string) {
	l.Helper()
	require.Equal(l, want, l.await(rig.In(tx.Ended)).Outcome)
	for _, rel := range []string{"complete", "compensate", "after"} {
		require.Equal(l, strings.Contains(strings.Join(heard, " "), rel), l.hasHeard(rel), rel)
	}
}

func lraInProgress(end, status string, want tx.Outcome, heard string) func(*play) {
	return func(p *play) {
		l := newLRA(p, status)
		l.request(http.MethodPut, l.url+end, "")
		rig.Until(p, "its status is asked for", func() bool { return l.hasHeard("status") })
		p.park()
		l.mu.Lock()
		l.status = ""
		l.mu.Unlock()
		l.endsAfter(want, heard, "after")
	}
}

func lraNested(end string, want tx.Outcome, heard ...string) func(*play) {
	return func(p *play) {
		l := newLRA(p, "")
		child, uid := l.begin(l.url)
		p.kin = append(p.kin, uid)
		l.request(http.MethodPut, child+"/close", "")
		p.Await(p, uid, func(s tx.Status) bool { return s.Provisional })
		p.park()
		l.request(http.MethodPut, l.url+end, "")
		l.endsAfter(want, heard...)
		require.Equal(p, want, p.Await(p, uid, rig.In(tx.Ended)).Outcome)
	}
}

var lraScenes = map[string]func(*play){
	"lra-active": func(p *play) {
		l := newLRA(p, "")
		p.park()
		l.request(http.MethodPut, l.url+"/renew?TimeLimit=7200000", "")
		l.request(http.MethodPut, l.url+"/close", "")
		l.endsAfter(tx.Committed, "complete", "after")
	},
	"lra-closing":         lraInProgress("/close", "Completing", tx.Committed, "complete"),
	"lra-canceling":       lraInProgress("/cancel", "Compensating", tx.Aborted, "compensate"),
	"lra-nested-closed":   lraNested("/close", tx.Committed, "complete", "after"),
	"lra-nested-canceled": lraNested("/cancel", tx.Aborted, "complete", "compensate", "after"),
	"lra-failed": func(p *play) {
		l := newLRA(p, "FailedToCompensate")
		l.request(http.MethodPut, l.url+"/cancel", "")
		status := p.await(rig.In(tx.Attention))
		p.park()
		p.say(tx.Request{Message: tx.Resolve, Participant: status.Participants[0].Name, As: tx.AsFailed})
		l.endsAfter(tx.Heuristic, "compensate", "after")
	},
	"lra-terminated": func(p *play) {
		l := newLRA(p, "")
		p.terminate()
		p.park()
		p.recover()
		l.endsAfter(tx.Aborted, "compensate", "after")
	},
}
