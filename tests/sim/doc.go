// Command sim looks for a transaction that ends half done, in a model of the world
// around the machines that ship.
//
//	go run ./tests/sim --for 1h       random cases, from a random first seed
//	go run ./tests/sim --seed 7       show the run of one seed
//	go run ./tests/sim explore        every order, in each of the small cases
//	go run ./tests/sim explore --faults 2 'at; a; b'
//	go run ./tests/sim play FILE      run a script
//
// It exits with 1 if a promise is broken, and prints a script that shows how.
package main
