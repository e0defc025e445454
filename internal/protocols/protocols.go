// Package protocols picks the machine for each kind of transaction.
package protocols

import (
	"github.com/entente-tx/entente/at"
	"github.com/entente-tx/entente/ba"
	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/saga"
	"github.com/entente-tx/entente/tx"
)

func of(plan tx.Plan, lra machine.LRAStart) machine.Protocol {
	switch plan.Kind {
	case tx.BusinessActivity:
		if policies, ok := ba.Machine().(interface{ LRA() machine.LRAPolicy }); ok && lra.URL != "" {
			return policies.LRA()
		}
		return ba.Machine()
	case tx.Atomic:
		return at.Machine()
	default:
		return saga.Machine()
	}
}

// Begin returns a new transaction, or says what is wrong with its definition.
func Begin(ref tx.Ref, def machine.Definition, now machine.Time) (machine.Machine, error) {
	return machine.Begin(of(def.Plan, def.LRA), ref, def, now)
}

// Resume returns the machine for a transaction that was saved.
func Resume(t *machine.Transaction) machine.Machine {
	return machine.Machine{Transaction: t, Protocol: of(t.Plan, t.LRA.LRAStart)}
}
