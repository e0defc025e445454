// Package groupcommit lets many goroutines write one SQLite database at the
// price of few disk syncs, through database/sql.
//
// There is one real connection, and callers take turns on it. A caller's
// transaction is a savepoint inside a shared one, the batch. Whoever finds
// nobody waiting for a turn commits the batch, so a lone caller is never
// delayed, and those who arrive during one sync share the next. Statements are
// compiled once.
//
// Nothing is acknowledged early: Commit, Rollback and a statement outside a
// transaction return only when all that they wrote or could have read is
// committed. If a batch fails, each of its members gets the error. The one
// exception is asked for, with [Options.Prelude].
//
// The caller's duties: be the database's only writer; keep transactions short,
// and use nothing but the transaction while in one; and act on what a
// transaction read only after it has ended without error.
package groupcommit
