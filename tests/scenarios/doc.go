// Package scenarios tests the coordinator from outside, on a real Temporal server: the
// interop and crash scenarios of WS-AT and WS-BA, faults seen in the field, nesting,
// repair and recovery. It holds only tests, and each judges by what participants hold.
package scenarios
