// Package demo is what "worker demo" shows: the night out of examples/nightout, booked
// four times. It prints what passes between the coordinator and the services, and fails
// unless their stock ends as it should.
//
// The caller's duty: give it a Temporal client, and an empty folder.
package demo
