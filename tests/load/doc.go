// Package load measures a worker process under conditions that last: a dead host,
// many open transactions, and a long run. Each benchmark is one experiment.
//
//	go test ./tests/load -run '^$' -bench . -benchtime 1x -timeout 1h
package load
