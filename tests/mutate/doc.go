// Command mutate shows that the tests can fail. It breaks each of the nine rules in turn,
// in an overlay that leaves the source alone, and runs the test that must notice.
//
//	go run ./tests/mutate          all rules
//	go run ./tests/mutate 1 6      only these
//
// Run it from the module's root. It exits with 1 if a break goes unnoticed.
package main
