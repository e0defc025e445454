// Package xa makes a SQL database a participant of atomic transactions. Open a
// [Resource] with package postgres or mysql, and give [Handler] a function that
// runs ordinary SQL. That function runs at prepare; the database then holds its
// changes and locks until the coordinator commits or rolls back.
//
// Nothing is kept in the process, so any replica can serve any call. A repeated
// prepare does not repeat the work, and a rollback that overtakes a prepare bars it.
//
// The caller's duties:
//
//  1. Create the tables: call [Resource.Migrate], or put the driver package's
//     Schema in your own migrations.
//  2. Let all replicas connect as one database user, to one primary server.
//  3. In the function, use only the [Querier] it is given. It must not commit or
//     roll back, and must have no effect outside the database.
//  4. Run a [Sweeper] in at least one replica. It settles branches whose
//     transaction is gone, and keeps the tables small.
//
// # How it works
//
// A branch has one row in entente_xa_branches, which names its transaction, and at
// most one in entente_xa_endings. Prepare inserts the ending "committed" inside the
// branch, so that row shows if and only if the work has committed. Rollback inserts
// "aborted". The primary key lets only one of them in.
package xa
