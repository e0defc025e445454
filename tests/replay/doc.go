// Package replay proves that today's code can take up transactions that an earlier
// build began. Its tests replay the real histories in testdata, and swap the worker
// under parked transactions.
//
// To add a history, add a scene and record what is missing:
//
//	go test ./tests/replay -run TestRecord -record
//
// That never overwrites a file. A released history is never recorded again: if it no
// longer replays, the change would break running transactions, and needs workflow.GetVersion.
package replay
