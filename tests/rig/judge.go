package rig

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/entente-tx/entente/internal/checker"
	"github.com/entente-tx/entente/tx"
)

// Patience is how long a test waits for anything. It allows for a starved machine.
const Patience = 2 * time.Minute

// Until waits for a condition, and fails the test if it never holds.
func Until(t testing.TB, what string, holds func() bool) {
	t.Helper()
	deadline := time.Now().Add(Patience)
	for pause := 5 * time.Millisecond; !holds(); pause = min(2*pause, 500*time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
		time.Sleep(pause)
	}
}

// Patiently repeats a request for as long as a starved machine makes the server or the worker seem missing.
func Patiently(request func() error) error {
	for deadline := time.Now().Add(Patience); ; {
		if err := request(); time.Now().After(deadline) || !errors.Is(err, tx.ErrNoServer) && !errors.Is(err, tx.ErrNoWorker) {
			return err
		}
	}
}

// Judge opens the parties' gates, lets late calls land, and fails the test unless what
// they heard and hold keeps every promise, given the transaction's final status.
func Judge(t testing.TB, status tx.Status, parties ...*Party) {
	t.Helper()
	JudgeRecord(t, checker.Record{ID: status.ID, Told: []tx.Status{status}}, parties...)
}

// JudgeRecord is Judge for a record that needs more than one status, or Mixed or Interfered.
func JudgeRecord(t testing.TB, record checker.Record, parties ...*Party) {
	t.Helper()
	for _, p := range parties {
		p.eachGate((*Gate).Release)
		Until(t, p.Name+" is quiet", func() bool {
			p.mu.Lock()
			defer p.mu.Unlock()
			return p.busy == 0
		})
		record.Parts = append(record.Parts, p.parts(record.ID)...)
	}
	if violations := record.Check(); len(violations) > 0 {
		assert.Fail(t, "broken promises", "%v\nheard: %v\ntold: %+v", violations, Story(parties...), record.Told)
	}
}

func (p *Party) parts(id tx.ID) (parts []checker.Part) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, b := range p.branches {
		if b.id == id {
			parts = append(parts, b.Part)
		}
	}
	if len(parts) == 0 {
		parts = append(parts, checker.Part{Name: p.Name})
	}
	for i := range parts {
		if parts[i].Role = p.Role; i < len(parts)-1 {
			// A step that is started afresh has its earlier round undone, whatever is decided.
			parts[i].Role |= checker.Provisional
		}
	}
	return slices.Clip(parts)
}
