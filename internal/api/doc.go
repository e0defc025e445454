// Package api serves the JSON API under /v1/, which does what starter does. It
// keeps no state, so any worker can answer any request.
//
// The caller's duties: put the handler behind httpguard, and end the context of
// requests at shutdown, since one that waits for an outcome has no limit of its own.
package api
