// Package lra tests the LRA coordinator on the wire, as its clients and participants
// see it, on a real Temporal server. It needs no Java: for the real clients and the
// TCK itself, see tests/java.
package lra
