// Package grpcheader lets a Temporal client use names that are not ASCII. The SDK copies
// a workflow's ID, or a task queue's name, into a routing header, and gRPC refuses to
// send a header that is not printable ASCII. The request itself still has the true name.
//
// The caller's duty: call [Escape] before dialing, for clients and workers alike.
package grpcheader
