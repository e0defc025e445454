// Package worker holds the tests of the worker command, run as a real process.
package worker
