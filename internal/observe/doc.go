// Package observe gives the commands their logs and traces.
//
// The caller's duty: call [Tracing.Close] before the process ends, or the last
// spans are lost.
package observe
