// Package wsba holds the state tables of WS-BusinessActivity, for one pair of
// coordinator and participant. The coordinator in package ba and the runtime in
// package participant both run on them.
//
// Each side has one table for the messages that it receives and those that it
// wants to send: no message is both. GetStatus is allowed in every state and
// changes nothing, so it has no column.
//
// The caller's duties: never change a table, which all transactions share; and save a
// [Participant] after each step, before sending what that step says.
package wsba
