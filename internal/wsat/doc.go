// Package wsat holds the state tables of WS-AtomicTransaction: Completion, and
// both sides of Durable2PC and Volatile2PC. Each table covers one pair, and takes
// received messages and local events alike.
//
// The caller's duties: never change a table, which all transactions share; and save a
// [Participant] after each step, before sending what that step says.
package wsat
