package protocols

import (
	_ "github.com/entente-tx/entente/at" // for machine.Protocols
	_ "github.com/entente-tx/entente/ba" // likewise
	"github.com/entente-tx/entente/internal/machine"
	_ "github.com/entente-tx/entente/saga" // likewise
	"github.com/entente-tx/entente/tx"
)

func of(plan tx.Plan, lra machine.LRAStart) machine.Protocol {
	switch {
	case plan.Kind == tx.BusinessActivity && lra.URL != "":
		return machine.Protocols.LRA
	case plan.Kind == tx.BusinessActivity:
		return machine.Protocols.BusinessActivity
	case plan.Kind == tx.Atomic:
		return machine.Protocols.Atomic
	}
	return machine.Protocols.Saga
}

// Begin returns a new transaction, or says what is wrong with its definition.
func Begin(ref tx.Ref, def machine.Definition, now machine.Time) (machine.Machine, error) {
	return machine.Begin(of(def.Plan, def.LRA), ref, def, now)
}

// Resume returns the machine for a transaction that was saved.
func Resume(t *machine.Transaction) machine.Machine {
	return machine.Machine{Transaction: t, Protocol: of(t.Plan, t.LRA.LRAStart)}
}
