// Package remote talks to transactions' workflows through a Temporal client. It
// repeats what is safe to repeat, and tells a missing server or worker from a slow
// one. The library's Client and the activities that reach other transactions share it.
//
// The caller's duties: check IDs and definitions first, and take an error for "not
// known": the request may have arrived.
package remote
