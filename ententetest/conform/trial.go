package conform

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/entente-tx/entente/internal/text"
	"github.com/entente-tx/entente/tx"
)

// trial is one run of one rule. After its first problem it makes no more calls,
// so a rule reads as a plain script.
type trial struct {
	*suite
	ctx      context.Context //nolint:containedctx // A trial is one call's worth of work.
	before   Counts
	branches []*branch

	mu      sync.Mutex
	calls   []string
	problem string
	err     error
}

func (t *trial) stopped() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.err == nil && t.problem == "" {
		t.err = t.ctx.Err()
	}
	return t.problem != "" || t.err != nil
}

// fail records that the rule was broken.
func (t *trial) fail(format string, args ...any) {
	t.stop(func() { t.problem = fmt.Sprintf(format, args...) })
}

// giveUp records that the participant can't be judged.
func (t *trial) giveUp(err error) { t.stop(func() { t.err = err }) }

func (t *trial) stop(record func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.err == nil && t.problem == "" {
		if t.err = t.ctx.Err(); t.err == nil {
			record()
		}
	}
}

func (t *trial) note(call string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.calls = append(t.calls, call)
}

// begin returns the participant's part in a new transaction.
func (t *trial) begin() *branch {
	id := tx.ID(fmt.Sprint(t.id, "-", t.seq+1))
	return t.newBranch("", tx.Call{Transaction: tx.Ref{ID: id, Incarnation: t.id}, Participant: "subject"})
}

func (t *trial) newBranch(label string, call tx.Call) *branch {
	t.seq++
	call.Branch, call.Data = call.Transaction.Branch(call.Participant, 0), numbered(t.Data, t.seq)
	b := &branch{trial: t, label: label, template: call}
	t.branches = append(t.branches, b)
	return b
}

// tidy takes back what a broken-off trial left open, so that it holds no lock.
func (t *trial) tidy() {
	if t.release == "" {
		return
	}
	ctx := context.WithoutCancel(t.ctx)
	for _, b := range t.branches {
		if b.attempt(ctx, t.release).Kind == tx.AnswerCompleted {
			b.attempt(ctx, tx.VerbCompensate)
		}
	}
}

// measure sets the counts that [trial.effects] compares with.
func (t *trial) measure() { t.before = t.probe() }

func (t *trial) probe() Counts {
	if t.Probe == nil || t.stopped() {
		return nil
	}
	ctx, cancel := context.WithTimeout(t.ctx, attemptTimeout)
	defer cancel()
	counts, err := t.Probe(ctx)
	if err != nil {
		t.giveUp(fmt.Errorf("the probe failed: %w", err))
	}
	return maps.Clone(counts)
}

// change returns the counts that differ from those measured, and by how much.
func (t *trial) change() Counts {
	change := Counts{}
	maps.Copy(change, t.probe())
	for name, count := range t.before {
		change[name] -= count
	}
	maps.DeleteFunc(change, func(_ string, by int64) bool { return by == 0 })
	return change
}

// effects checks that the work of just n transactions stands.
func (t *trial) effects(n int64) {
	change := t.change()
	names := Counts{}
	maps.Copy(names, change)
	maps.Copy(names, t.once)
	var wrong []string
	for _, name := range slices.Sorted(maps.Keys(names)) {
		switch got, want := change[name], n*t.once[name]; {
		case got == want:
		case want == 0:
			wrong = append(wrong, fmt.Sprintf("%q changed by %+d, and should be as it was", name, got))
		default:
			wrong = append(wrong, fmt.Sprintf("%q changed by %+d, and should have changed by %+d", name, got, want))
		}
	}
	if len(wrong) > 0 {
		t.fail("%s", strings.Join(wrong, "; "))
	}
}

func (t *trial) sameResult(first, again tx.Answer) {
	if !reflect.DeepEqual(decoded(first.Result), decoded(again.Result)) {
		t.fail("the result was first %s, and then %s", shown(string(first.Result)), shown(string(again.Result)))
	}
}

// decoded lets results differ in spacing and in the order of keys.
func decoded(result json.RawMessage) (value any) {
	decoder := json.NewDecoder(bytes.NewReader(result))
	decoder.UseNumber()
	_ = decoder.Decode(&value) // no result is nil, as null is
	return value
}

func shown(s string) string {
	if s == "" {
		return "empty"
	}
	return text.Terminal(text.Clip(s, tx.MaxReason))
}

func numbered(data json.RawMessage, n int) json.RawMessage {
	return bytes.ReplaceAll(data, []byte("${n}"), []byte(strconv.Itoa(n)))
}

// together runs n functions from the same instant, and waits for them.
func together(n int, run func(i int)) {
	var group sync.WaitGroup
	start := make(chan struct{})
	for i := range n {
		group.Go(func() {
			<-start
			run(i)
		})
	}
	close(start)
	group.Wait()
}
