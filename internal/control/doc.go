// Package control is what starter and the HTTP API have in common: each command
// as one call that answers with a status, and one word for each kind of error.
//
// The caller's duty: judge the status. Here a transaction that aborted or needs
// attention is an answer, and no error.
package control
