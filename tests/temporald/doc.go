// Command temporald is the embedded Temporal server as a process of its own, for
// tests and benchmarks to start, pause and kill. See internal/testenv.
package main
