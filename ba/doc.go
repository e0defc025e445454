// Package ba is the business activity (WS-BusinessActivity): long work that holds
// no locks. Participants join while it runs, complete their own work, and are then
// all closed, or compensated in reverse order of completion.
//
// A service implements [Participant]. Its duties:
//
//  1. Before Complete returns, or before it reports completed, store all that
//     Compensate will need.
//  2. Answer a Cancel that comes after completion with [ErrCompleted].
//  3. Before it reports exit, fail or cannot-complete, leave no work standing: it
//     will hear nothing more.
//
// The coordinator's machine is here too. It is pure, and moves each participant by
// the standard's state tables.
package ba
