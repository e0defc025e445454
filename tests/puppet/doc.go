// Package puppet is an HTTP service for tests, whose answers the test sets and
// whose calls it reads back. Any path answers 200 until it is told otherwise.
//
// The caller's duty: set an answer before the call can come. It holds no work, so a test
// that must judge what stands uses package rig.
package puppet
