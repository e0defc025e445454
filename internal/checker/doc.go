// Package checker judges a transaction from outside. It knows only what the
// participants heard and hold, and what the client was told, so the same checks
// serve the simulator and tests with real processes. It imports no machine.
//
// Its caller's duties:
//
//  1. Keep one [Record] for each transaction, with a [Part] for each branch of each
//     participant. A [Ledger] does that for concurrent callers.
//  2. Call [Record.Safe] whenever it likes: those rules hold at every moment.
//  3. Stop the faults, let every late request land, read what the participants
//     hold, and call [Record.Check].
package checker
