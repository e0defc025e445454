// Package postgres opens a PostgreSQL database as an [xa.Resource], which takes part
// in atomic transactions through PREPARE TRANSACTION. It uses the pgx driver.
//
// Beside the duties in package xa, the caller must raise max_prepared_transactions,
// which is 0 as PostgreSQL ships. The work can't use temporary tables, cursors WITH
// HOLD, LISTEN or NOTIFY: PostgreSQL does not prepare such a transaction.
package postgres
