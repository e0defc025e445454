// Package metrics serves a worker's metrics to Prometheus. Only the series in its
// table exist, with the labels listed there, so no ID can become a label.
//
// The caller's duties: give [Registry.SDK] to the Temporal client before it
// dials, and call [Registry.Watch] once it has.
package metrics
