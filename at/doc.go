// Package at is the atomic transaction (WS-AtomicTransaction): two-phase commit, for
// short work that must be isolated. Volatile participants prepare first, then
// durable ones. If all vote to, all commit. No recorded commit means abort.
//
// A service implements [Participant], or uses a database resource from package
// participant. Its duties:
//
//  1. Before it votes [Prepared], make sure that it can commit and can roll back,
//     even after a crash.
//  2. After that vote, never decide alone. If it has, say so with a heuristic refusal.
//  3. Let a Rollback that overtakes its Prepare succeed, and bar that Prepare.
//
// The coordinator's machine is here too. It is pure, and moves each participant by
// the standard's state tables. Its driver's first duty is to record the decision
// before any participant hears it.
package at
