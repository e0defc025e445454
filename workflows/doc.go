// Package workflows runs transactions on Temporal. It has the one driver that carries
// every protocol's calls and timers, the three coordinator workflows, and [Saga], which
// runs a saga inside a workflow of your own.
//
// Duties of a workflow that uses [Saga]:
//
//  1. Register the steps' functions as ordinary activities.
//  2. Inside the saga, use the context that it passes to your function.
//  3. Set no run or execution time-out on the workflow, and don't terminate it: those
//     run no code, so nothing is undone. Use [SagaOptions.Timeout], or cancel it.
//  4. Leave the query "status", and the signal and update "entente", to the saga.
package workflows
