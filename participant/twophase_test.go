package participant_test

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/participant"
	"github.com/entente-tx/entente/tx"
)

// store is a resource outside the journal's database. It fails the test if a change is told both outcomes.
type store struct {
	t       *testing.T
	mu      sync.Mutex
	changes map[participant.Change]string
	told    map[participant.Change]bool
}

func newStore(t *testing.T) *store {
	return &store{t: t, changes: map[participant.Change]string{}, told: map[participant.Change]bool{}}
}

func (s *store) move(change participant.Change, from, to string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.changes[change] == from {
		if s.changes[change] = to; to == "" {
			delete(s.changes, change)
		}
	}
	return nil
}

func (s *store) states() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Sorted(maps.Values(s.changes))
}

// participant calls at, if it is set, after Prepare and on both sides of ConfirmCompleted(true).
func (s *store) participant(at func(point string)) participant.TwoPhase[order, receipt] {
	if at == nil {
		at = func(string) {}
	}
	return participant.TwoPhase[order, receipt]{
		Prepare: func(_ context.Context, change participant.Change, o order) (receipt, error) {
			if o.N > stock {
				return receipt{}, tx.Refuse("sold out")
			}
			at("begun")
			defer at("prepared")
			return receipt{7}, s.move(change, "", "prepared")
		},
		ConfirmCompleted: func(_ context.Context, change participant.Change, confirmed bool) error {
			s.mu.Lock()
			if earlier, told := s.told[change]; told {
				assert.Equal(s.t, earlier, confirmed, "change %s was told both", change)
			}
			s.told[change] = confirmed
			s.mu.Unlock()
			if !confirmed {
				return s.move(change, "prepared", "")
			}
			at("recorded")
			defer at("confirmed")
			return s.move(change, "prepared", "committed")
		},
		Unconfirmed: func(context.Context) (changes []participant.Change, _ error) {
			s.mu.Lock()
			defer s.mu.Unlock()
			for change, state := range s.changes {
				if state == "prepared" {
					changes = append(changes, change)
				}
			}
			return changes, nil
		},
		Compensate: func(_ context.Context, change participant.Change, _ order, r receipt) error {
			assert.Equal(s.t, receipt{7}, r)
			return s.move(change, "committed", "")
		},
		Close: func(_ context.Context, change participant.Change, _ order, _ receipt) error {
			return s.move(change, "committed", "closed")
		},
	}
}

// once returns a hook that calls fn the first time that point is reached.
func once(point string, fn func()) func(string) {
	fn = sync.OnceFunc(fn)
	return func(reached string) {
		if reached == point {
			fn()
		}
	}
}

func TestTwoPhaseConformance(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, s *shop) {
		st := newStore(t)
		requireConforms(t, s.runtime(st.participant(nil), participant.RuntimeOptions{}).Handler(), func() counts {
			return counts{Held: int64(len(st.states()))}
		})
	})
}

func TestTwoPhaseOrder(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, s *shop) {
		var events []string
		note := func(point string) {
			if s.number("SELECT COUNT(*) FROM entente_journal WHERE state = 'completed'") == 1 {
				point += " with a record"
			}
			events = append(events, point)
		}
		c := &coordinator{send: func(tx.Request) error { note("reported"); return nil }}
		completed(t, s.runtime(newStore(t).participant(note), participant.RuntimeOptions{Coordinator: c}))
		require.Equal(t, []string{"begun", "prepared", "recorded with a record", "confirmed with a record", "reported with a record"}, events)
	})
}

// One replica is held at a point of its completion while another acts. It then goes on,
// as a replica that seemed dead may.
func TestTwoPhaseRaces(t *testing.T) {
	type rival func(*testing.T, *runtime, branch)
	cancel := func(want tx.AnswerKind) rival {
		return func(t *testing.T, r *runtime, b branch) {
			if b.expect(t, r.Handler(), tx.VerbCancel, want); want == tx.AnswerCompleted {
				b.expect(t, r.Handler(), tx.VerbCompensate, tx.AnswerDone)
			}
		}
	}
	recovery := func(t *testing.T, r *runtime, _ branch) { require.NoError(t, r.Recover(t.Context())) }
	duplicate := func(t *testing.T, r *runtime, b branch) {
		m, err := r.Enlist(tx.WithRef(t.Context(), b.ref), "shop", order{1})
		require.NoError(t, err)
		_, err = m.Completed(t.Context())
		require.NoError(t, err)
	}
	stands, gaveUp, reported := []string{"committed"}, []tx.Message{tx.CannotComplete}, []tx.Message{tx.Completed}
	onEachDatabase(t, func(t *testing.T, s *shop) {
		for _, race := range []struct {
			name, point string
			rival       rival
			left        []string
			reports     []tx.Message
		}{
			{"cancel before the change", "begun", cancel(tx.AnswerDone), nil, nil},
			{"cancel before the record", "prepared", cancel(tx.AnswerDone), nil, nil},
			{"cancel after the record", "recorded", cancel(tx.AnswerCompleted), nil, nil},
			{"cancel after confirm", "confirmed", cancel(tx.AnswerCompleted), nil, nil},
			{"recovery with no change and no record", "begun", recovery, nil, gaveUp},
			{"recovery of a change with no record", "prepared", recovery, nil, gaveUp},
			{"recovery of a change with a record", "recorded", recovery, stands, reported},
			{"recovery of a record with no change", "confirmed", recovery, stands, reported},
			{"a repeat before the change", "begun", duplicate, stands, reported},
			{"a repeat before the record", "prepared", duplicate, stands, reported},
			{"a repeat after the record", "recorded", duplicate, stands, reported},
		} {
			t.Run(race.name, func(t *testing.T) {
				s.exec("DELETE FROM entente_journal")
				st, c := newStore(t), saying(tx.VerdictOpen)
				o := participant.RuntimeOptions{Coordinator: c}
				var b branch
				var m *enlistment
				m, b = enlist(t, s.runtime(st.participant(once(race.point, func() {
					race.rival(t, s.runtime(st.participant(nil), o), b)
					require.Equal(t, race.left, st.states(), "were the first replica dead")
					require.Equal(t, race.reports, c.reports(), "were the first replica dead")
				})), o), 1)
				_, err := m.Completed(t.Context())
				require.Equal(t, race.left != nil, err == nil, "%v", err)
				require.Equal(t, race.left, st.states())
				require.Equal(t, race.reports, c.reports())
			})
		}
	})
}

func TestRecoveryRollsBackOnlyIfItsBarWins(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, s *shop) {
		st, o := newStore(t), participant.RuntimeOptions{Coordinator: saying(tx.VerdictOpen)}
		recovering, completing := s.replica().runtime(st.participant(nil), o), make(chan error)
		for round := range 40 {
			prepared := make(chan struct{})
			m, b := enlist(t, s.runtime(st.participant(once("prepared", func() {
				close(prepared)
				time.Sleep(time.Duration(round) * 100 * time.Microsecond) // sweeps the record across the bar
			})), o), 1)
			go func() { _, err := m.Completed(t.Context()); completing <- err }()
			<-prepared
			require.NoError(t, recovering.Recover(t.Context()))
			if err := <-completing; err == nil {
				require.Equal(t, []string{"committed"}, st.states())
				b.expect(t, recovering.Handler(), tx.VerbCompensate, tx.AnswerDone)
			} else {
				require.ErrorContains(t, err, "interrupted")
			}
			require.Empty(t, st.states())
		}
	})
}

func TestInterruptedCompleteCanBeSentAgain(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, s *shop) {
		st, b := newStore(t), newBranch(1)
		healthy := s.runtime(st.participant(nil), participant.RuntimeOptions{})
		crashing := s.runtime(st.participant(once("prepared", func() { panic("crash") })), participant.RuntimeOptions{})
		b.expect(t, crashing.Handler(), tx.VerbComplete, tx.AnswerUnknown)
		require.Equal(t, []string{"prepared"}, st.states())
		require.NoError(t, healthy.Recover(t.Context()))
		require.Empty(t, st.states())

		failing := st.participant(nil)
		failing.Prepare = func(_ context.Context, change participant.Change, _ order) (receipt, error) {
			return receipt{}, errors.Join(st.move(change, "", "prepared"), errors.New("the reply was lost"))
		}
		b.expect(t, s.runtime(failing, participant.RuntimeOptions{}).Handler(), tx.VerbComplete, tx.AnswerUnknown)
		require.Empty(t, st.states())

		stubborn := st.participant(nil)
		stubborn.ConfirmCompleted = func(context.Context, participant.Change, bool) error { return tx.Refuse("no") }
		b.expect(t, s.runtime(stubborn, participant.RuntimeOptions{}).Handler(), tx.VerbComplete, tx.AnswerUnknown)

		b.expect(t, healthy.Handler(), tx.VerbComplete, tx.AnswerDone)
		require.Equal(t, []string{"committed"}, st.states())
	})
}

func TestRunLeavesRecentWorkAlone(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, s *shop) {
		st, passes := newStore(t), make(chan struct{})
		watcher := st.participant(nil)
		watcher.Unconfirmed = func(ctx context.Context) ([]participant.Change, error) {
			select {
			case passes <- struct{}{}:
			case <-ctx.Done():
			}
			return st.participant(nil).Unconfirmed(ctx)
		}
		wholePass := func() { <-passes; <-passes }
		run(t, s.replica().runtime(watcher, participant.RuntimeOptions{Interval: glance, PrepareTimeout: time.Hour}))
		wholePass()

		crashing := s.runtime(st.participant(once("prepared", func() { panic("crash") })), participant.RuntimeOptions{})
		newBranch(1).expect(t, crashing.Handler(), tx.VerbComplete, tx.AnswerUnknown)
		wholePass()
		require.Equal(t, []string{"prepared"}, st.states())
		s.age()
		wholePass()
		require.Empty(t, st.states())
	})
}

func TestRecoveryOfChangesWithNoRow(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, s *shop) {
		st := newStore(t)
		st.changes["someone else's"] = "prepared"
		st.changes[participant.Change(newRef().Branch("shop", 0))+"-0123456789abcdef"] = "prepared"
		require.ErrorContains(t, s.runtime(st.participant(nil), participant.RuntimeOptions{}).Recover(t.Context()), "left alone")
		require.Equal(t, map[participant.Change]string{"someone else's": "prepared"}, st.changes)
	})
}
