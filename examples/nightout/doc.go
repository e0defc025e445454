// Package nightout books a table, theatre seats and a taxi, from three services that
// each keep real stock in a database of their own. "worker demo" runs it.
//
// The services are written on the participant kit, so they hold only business SQL.
// Each can take part in all three protocols, and book.go has the client's side of each.
package nightout
