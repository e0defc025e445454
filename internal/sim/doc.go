// Package sim runs the machines that ship in a model of the world: participants, a
// network, a client, an operator, a driver with Temporal's rules of durability, and
// a virtual clock. A [World] lists the actions that may come next and applies one;
// package checker judges it. Three things choose the actions:
//
//   - [Explore] tries every order, up to a number of faults.
//   - [Simulate] draws a case and its actions from a seed.
//   - [Play] reads them from a script, and writes what happened.
//
// A violation comes with a script that repeats it. A caller has no duties: nothing
// here touches a clock, a file or the network.
package sim
