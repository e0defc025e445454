// Package driver holds tests of the rules that the workflow driver keeps. They run in the
// SDK's test environment and link no server, so that tests/mutate can rebuild them quickly.
package driver
