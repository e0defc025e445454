package main

import (
	"context"
	"fmt"
	"strconv"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/tx"
)

// ententeShapes is Entente's saga and atomic transaction, each by default and fast.
func ententeShapes() []shape {
	return []shape{
		planned("saga", tx.Saga, false, target{versus: handSaga, rate: 1}),
		planned("saga-fast", tx.Saga, true,
			target{versus: handSagaLocal, rate: 0.85}, target{versus: handSaga, rate: 3, aim: true}, target{versus: handSaga, median: 0.25}),
		planned("atomic", tx.Atomic, false, target{versus: handTwoPhase, rate: 1}),
		planned("atomic-fast", tx.Atomic, true, target{versus: handTwoBatched, rate: 0.85}, target{versus: handTwoPhase, rate: 1.6, aim: true}),
	}
}

func planned(name string, kind tx.Kind, fast bool, targets ...target) shape {
	s := shape{name: name, calls: twoPhaseCalls, targets: targets}
	if kind == tx.Saga {
		s.calls = sagaCalls
	}
	s.run = func(ctx context.Context, r *rig, j job) error {
		plan := tx.Plan{Kind: kind, Fast: fast}
		for i, base := range j.Participants {
			if name := strconv.Itoa(i); kind == tx.Saga {
				plan.Steps = append(plan.Steps, tx.Step{Name: name, Do: tx.Endpoint{URL: base + "/do"}, Undo: tx.Endpoint{URL: base + "/undo"}})
			} else {
				plan.Participants = append(plan.Participants, tx.Participant{Name: name, URL: base})
			}
		}
		status, err := r.entente.Run(ctx, plan, entente.RunOptions{ID: tx.ID(j.ID)})
		if status.Outcome != map[ending]tx.Outcome{commit: tx.Committed, abort: tx.Aborted}[j.Ending] {
			return fmt.Errorf("ended %q, not in %s: %w", status.Outcome, j.Ending, err)
		}
		return nil
	}
	return s
}
