package machine

import "github.com/entente-tx/entente/tx"

// The events of a saga whose steps come one by one, from the user's workflow.

// AddStep adds a step that follows all that are done, and returns its index.
func (m Machine) AddStep(now Time, spec *Spec) (int, error) {
	err := m.try(now, "", func() error {
		pivoted := m.HasPivot()
		switch {
		case m.Decision == tx.Aborted || m.Asked:
			return WrongState("%s", m.Phase())
		case spec.Pivot && pivoted:
			return &tx.InvalidError{Field: spec.Name, Problem: "the saga already has a pivot: it can have only one"}
		}
		spec.Scoped, spec.Follows, spec.Beyond = true, m.Ranks, pivoted
		p := Party{Spec: spec}
		_ = m.Protocol.Admit(m.Transaction, &p) // it refuses only those who join from outside
		return m.Add(p)
	})
	return len(m.Parties) - 1, err
}

// HasPivot reports whether the saga has a pivot that has not been given up.
func (t *Transaction) HasPivot() bool {
	return !t.Every(func(p *Party) bool { return !p.Pivot || p.Abandoned })
}

// Abandon undoes the given steps, while the saga goes on. It reports false, and does
// nothing, if one of them can't be undone because the pivot has been sent.
func (m Machine) Abandon(now Time, steps []int) (ok bool) {
	m.change(now, func() {
		for _, i := range steps {
			if p := &m.Parties[i]; m.Decision != tx.Aborted && !m.Abortable() && !p.Beyond && !p.Abandoned {
				return
			}
		}
		for _, i := range steps {
			m.Parties[i].Abandoned = true
		}
		ok = true
	})
	return ok || m.Over()
}

// Finish says that no more steps will come. A failure aborts the saga, unless it is past its pivot.
func (m Machine) Finish(now Time, failure string) {
	m.change(now, func() { m.Asked, m.Broken = true, Clip(failure) })
}
