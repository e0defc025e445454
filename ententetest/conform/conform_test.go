package conform_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/ententetest/conform"
	"github.com/entente-tx/entente/participant"
	"github.com/entente-tx/entente/tx"
)

// shop is a participant of any protocol that is right but for one fault.
type shop struct {
	fault string

	mu         sync.Mutex
	free, sold int64
	receipts   int
	branches   map[string]*sale
}

type sale struct {
	state   string // "held", "kept" or "released"
	receipt int
}

type shape struct {
	kind  tx.Kind
	verbs []tx.Verb
}

var (
	classic  = shape{tx.Saga, []tx.Verb{tx.VerbDo, tx.VerbUndo}}
	tcc      = shape{tx.Saga, []tx.Verb{tx.VerbDo, tx.VerbConfirm, tx.VerbCancel}}
	node     = shape{tx.Saga, []tx.Verb{tx.VerbDo, tx.VerbConfirm, tx.VerbCancel, tx.VerbUndo, tx.VerbRecover}}
	activity = shape{tx.BusinessActivity, []tx.Verb{tx.VerbComplete, tx.VerbClose, tx.VerbCancel, tx.VerbCompensate}}
	atomic   = shape{tx.Atomic, []tx.Verb{tx.VerbPrepare, tx.VerbCommit, tx.VerbRollback}}
)

func subject(of shape, fault string) conform.Participant {
	s := &shop{fault: fault, free: 100, branches: map[string]*sale{}}
	h := tx.Handler{Kind: of.kind, Verbs: map[tx.Verb]tx.HandlerFunc{}}
	for _, verb := range of.verbs {
		h.Verbs[verb] = func(_ context.Context, call tx.Call) tx.Answer { return s.serve(of.kind, call) }
	}
	return conform.Participant{Handler: h, Data: tx.JSON(2), RefusedData: tx.JSON(1000), Probe: func(context.Context) (conform.Counts, error) {
		s.mu.Lock()
		defer s.mu.Unlock()
		return conform.Counts{"free": s.free, "sold": s.sold}, nil
	}}
}

var done = tx.AnswerOf(nil)

func refuse(why string) tx.Answer { return tx.AnswerOf(tx.Refuse("%s", why)) }

func (s *shop) serve(kind tx.Kind, call tx.Call) tx.Answer {
	s.mu.Lock()
	defer s.mu.Unlock()
	key := string(call.Branch)
	if s.fault == "keyed by ID" {
		key = string(call.Transaction.ID)
	}
	if s.branches[key] == nil {
		s.branches[key] = new(sale)
	}
	var n int64
	if err := json.Unmarshal(call.Data, &n); err != nil {
		return refuse(err.Error())
	}
	switch b := s.branches[key]; {
	case call.Verb.FirstPhase():
		return s.work(b, n)
	case call.Verb == tx.VerbRecover && b.state == "":
		if s.fault != "recover bars nothing" {
			b.state = "released"
		}
		return tx.Answer{Kind: tx.AnswerAbsent}
	case call.Verb == tx.VerbRecover:
		return tx.Answer{Kind: tx.AnswerDone, Result: tx.JSON(b.receipt)}
	case !call.Verb.Undoes():
		return s.keep(b, n)
	case kind == tx.BusinessActivity && call.Verb == tx.VerbCancel && b.state == "held":
		if s.fault == "cancel hides completion" {
			return done
		}
		return tx.Answer{Kind: tx.AnswerCompleted}
	default:
		return s.release(b, n, call)
	}
}

func (s *shop) work(b *sale, n int64) tx.Answer {
	switch {
	case b.state == "released":
		return refuse("too late")
	case n > s.free:
		if s.fault == "refusal leaks" {
			s.free--
		}
		return refuse("sold out")
	case b.state == "":
		if s.fault == "checks, then acts" {
			s.mu.Unlock()
			time.Sleep(time.Millisecond)
			s.mu.Lock()
		}
		s.receipts++
		s.free, b.state, b.receipt = s.free-n, "held", s.receipts
	case s.fault == "works twice":
		s.free -= n
	case s.fault == "new receipt":
		b.receipt++
	case s.fault == "duplicate key":
		return tx.AnswerOf(errors.New("duplicate key"))
	}
	return tx.Answer{Kind: tx.AnswerDone, Result: tx.JSON(b.receipt)}
}

func (s *shop) keep(b *sale, n int64) tx.Answer {
	switch {
	case b.state == "held", b.state == "kept" && s.fault == "confirms twice":
		s.sold, b.state = s.sold+n, "kept"
	case b.state != "kept" && s.fault != "always commits":
		return refuse("nothing is held")
	}
	return done
}

func (s *shop) release(b *sale, n int64, call tx.Call) tx.Answer {
	switch {
	case b.state == "" && s.fault == "no barrier":
		return done
	case b.state == "" && s.fault == "404":
		b.state = "released"
		return refuse("no such booking")
	case b.state == "held" && s.fault == "needs the result" && call.Result == nil:
		panic("nil receipt")
	case b.state == "held" && s.fault == "gives back one":
		s.free++
	case b.state == "kept" && call.Verb != tx.VerbUndo && s.fault != "cancels after confirm":
		return refuse("already final")
	case b.state == "kept":
		s.free, s.sold = s.free+n, s.sold-n
	case b.state == "held", b.state == "released" && s.fault == "refunds twice":
		s.free += n
	}
	b.state = "released"
	return done
}

// check runs on a fake clock, so that back-off takes no time and races are certain.
func check(t *testing.T, p conform.Participant) (report conform.Report, err error) {
	synctest.Test(t, func(t *testing.T) { report, err = conform.Check(t.Context(), p) })
	return report, err
}

func rulesOf(results []conform.Result) (names []string) {
	for _, r := range results {
		names = append(names, r.Rule)
	}
	return names
}

func TestRightParticipantsPass(t *testing.T) {
	for name, of := range map[string]shape{"classic": classic, "tcc": tcc, "node": node, "ba": activity, "at": atomic} {
		t.Run(name, func(t *testing.T) {
			p := subject(of, "")
			report, err := check(t, p)
			require.NoError(t, err)
			assert.Empty(t, report.Findings())
			assert.Subset(t, rulesOf(report.Results), []string{"repeat-work", "late-work", "race-undo", "refusal"})

			counts, _ := p.Probe(t.Context())
			assert.GreaterOrEqual(t, counts["free"], int64(100-2*10), "the docs promise that ten transactions' stock is enough")
		})
	}
}

func TestFaultyParticipantsFailForTheRightReason(t *testing.T) {
	for _, c := range []struct {
		fault   string
		of      shape
		rules   []string // the first has the problem; race-undo may join them, as the race falls
		problem string
	}{
		{"works twice", classic, []string{"repeat-work", "race-work"}, `"free" changed by -4, and should have changed by -2`},
		{"new receipt", classic, []string{"repeat-work", "race-work"}, "the result was first 4, and then 5"},
		{"duplicate key", classic, []string{"repeat-work", "race-work"}, `do kept failing, which a coordinator takes as "try again" (duplicate key)`},
		{"no barrier", classic, []string{"late-work"}, "do succeeded"},
		{"no barrier", atomic, []string{"late-work"}, "prepare succeeded"},
		{"404", classic, []string{"empty-undo", "refusal"}, "undo was refused (no such booking)"},
		{"refunds twice", classic, []string{"repeat-undo"}, `"free" changed by +4, and should be as it was`},
		{"gives back one", classic, []string{"undo", "lost-reply", "repeat-undo", "own-branch"}, `"free" changed by -1, and should be as it was`},
		{"needs the result", classic, []string{"lost-reply"}, "panic: nil receipt"},
		{"keyed by ID", classic, []string{"own-branch"}, `"free" changed by -2, and should have changed by -4`},
		{"refusal leaks", classic, []string{"refusal"}, `"free" changed by -1`},
		{"checks, then acts", classic, []string{"race-work"}, "the result was first"},
		{"confirms twice", tcc, []string{"repeat-keep", "race-work"}, `"sold" changed by +4, and should have changed by +2`},
		{"cancels after confirm", tcc, []string{"undo-after-keep"}, "cancel succeeded"},
		{"always commits", atomic, []string{"keep-after-undo"}, "commit succeeded"},
		{"recover bars nothing", node, []string{"recover-absent"}, "do succeeded"},
		{"cancel hides completion", activity, []string{"undo", "lost-reply", "repeat-undo", "work-after-undo", "keep-after-undo", "own-branch"}, `"free" changed by -2`},
	} {
		t.Run(fmt.Sprint(c.of.kind, " ", c.fault), func(t *testing.T) {
			report, err := check(t, subject(c.of, c.fault))
			require.NoError(t, err)
			found := report.Findings()
			assert.Subset(t, rulesOf(found), c.rules)
			assert.Subset(t, append(c.rules, "race-undo"), rulesOf(found))
			require.NotEmpty(t, found)
			assert.Contains(t, found[0].Problem, c.problem)
		})
	}
}

func TestRaceOfWorkAndUndoIsFound(t *testing.T) {
	report, err := check(t, subject(classic, "checks, then acts"))
	require.NoError(t, err)
	assert.Equal(t, []string{"race-work", "race-undo"}, rulesOf(report.Findings()))
}

func TestAFindingReadsAsPlainWords(t *testing.T) {
	report, err := check(t, subject(classic, "no barrier"))
	require.NoError(t, err)
	assert.Equal(t, "late-work: do is refused when its undo has overtaken it\n  but do succeeded\n  calls: undo → done; do → done",
		report.Findings()[0].String())
}

func TestOverHTTP(t *testing.T) {
	for fault, want := range map[string][]string{"": nil, "cancels after confirm": {"undo-after-keep"}} {
		for _, of := range []shape{tcc, activity, atomic} {
			local := subject(of, fault)
			mux := http.NewServeMux()
			mux.Handle("POST /shop/", participant.HTTPHandler(local.Handler))
			mux.HandleFunc("GET /stock", func(w http.ResponseWriter, r *http.Request) {
				counts, _ := local.Probe(r.Context())
				_, _ = w.Write(tx.JSON(map[string]any{"name": "shop", "stock": counts}))
			})
			server := httptest.NewServer(mux)
			t.Cleanup(server.Close)

			report, err := conform.Check(t.Context(), conform.Participant{
				Handler: conform.URL(nil, of.kind, server.URL+"/shop", of.verbs...),
				Data:    local.Data, Probe: conform.ProbeURL(nil, server.URL+"/stock"),
			})
			require.NoError(t, err)
			assert.Equal(t, want, rulesOf(report.Findings()), "%s %s", of.kind, fault)
		}
	}
}

func TestWhatCannotBeJudgedIsAnError(t *testing.T) {
	gone := httptest.NewServer(nil)
	gone.Close()
	for want, change := range map[string]func(*conform.Participant){
		"do was refused (sold out)": func(p *conform.Participant) { p.Data = p.RefusedData },
		"it must be running":        func(p *conform.Participant) { p.Handler = conform.URL(nil, tx.Saga, gone.URL) },
		"handler: has no kind":      func(p *conform.Participant) { p.Handler = tx.Handler{} },
		"data:":                     func(p *conform.Participant) { p.Data = []byte("{") },
		"the probe failed":          func(p *conform.Participant) { p.Probe = conform.ProbeURL(nil, gone.URL) },
		"the probe saw no change": func(p *conform.Participant) {
			p.Probe = func(context.Context) (conform.Counts, error) { return conform.Counts{"free": 1}, nil }
		},
	} {
		p := subject(classic, "")
		change(&p)
		_, err := conform.Check(t.Context(), p)
		assert.ErrorContains(t, err, want)
	}
}
