// Package lra serves the HTTP API of a MicroProfile LRA coordinator, with the routes
// that Narayana's clients, Camel and Helidon call. It keeps no state: each LRA is a
// business activity in Temporal, so any replica can answer any request.
//
// The caller mounts [New]'s handler at [Path] and below, behind a guard that
// authenticates requests and bounds their bodies.
package lra
