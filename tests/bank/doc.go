// Package bank is a test with real processes. It moves money between PostgreSQL and
// MariaDB by every protocol, through two workers and two replicas of each database's
// service. Meanwhile all of those and the Temporal server are killed and paused, and
// proxies drop, delay and repeat messages. Then it audits the books.
//
// go test runs a short one. Flags make it longer:
//
//	go test ./tests/bank -v -timeout 2h -transfers 10000 -kills 100 -pauses 50
//
// The seed fixes the transfers, and which process is struck at which transfer. It
// can't fix how the operating system interleaves them.
package bank
