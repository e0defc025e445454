// Package steps holds the state table of one saga step, as its coordinator sees it.
//
// The caller's duty: never change the table, which all transactions share.
package steps
