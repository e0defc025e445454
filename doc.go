// Package entente makes work across several services end one way: all of it stands,
// or all of it is undone. Each transaction is one Temporal workflow, of one of three kinds:
//
//   - a saga, whose steps the coordinator drives, and undoes in reverse (package saga);
//   - a business activity, which services join and report to on their own (package ba);
//   - an atomic transaction, which is two-phase commit (package at).
//
// Call [Register] on a Temporal worker, and start transactions with a [Client]. To run
// a saga inside a workflow of your own, see package workflows.
//
// The caller's duties: give each transaction an ID that means that piece of business,
// so that a repeated start attaches to the first; and treat an error that is no
// [tx.OutcomeError] as "not known yet", never as an abort. Every request is safe to repeat.
package entente
