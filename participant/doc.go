// Package participant is the service's side of a transaction. Calls come twice, late
// and out of order; with this package each takes effect once, also across a crash.
//
// A [Journal] in PostgreSQL, MySQL, MariaDB or SQLite is written in the same local
// transaction as the business change. A [Step], an [Activity] or an [Atomic] holds that
// change as typed SQL functions, and gives a [tx.Handler] to register on a Temporal worker
// or to serve with [HTTPHandler]. [Guard] does the same for a handler of one's own.
//
// A [Runtime] lets a business activity's participant enlist and report on its own. With
// [TwoPhase], its work may be outside the journal's database. [Middleware], [Transport]
// and [Propagator] carry the transaction to it.
//
// A database that holds its locks until an atomic transaction's outcome needs no journal: see package xa.
//
// The caller's duties:
//
//  1. Create the tables with [Migrate] or [Schema], and then [Open] the journal.
//  2. In business code, work only through the given transaction, and return every error
//     of it. The code may run more than once, though at most one run commits.
//  3. Return [tx.Refuse] for what will never succeed. A refused first phase is final.
//  4. Keep [Runtime.Run] going on every replica.
//  5. Call [Journal.Purge] more often than Temporal forgets transactions.
package participant
