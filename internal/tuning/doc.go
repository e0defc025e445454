// Package tuning holds the Temporal worker settings that the worker command runs
// with, so that benchmarks measure the same ones.
//
// The caller's duty: call [Process] before the first worker is made.
package tuning
