// Package dialect is what package xa needs from a database.
//
// A branch's name is made of letters, digits and dashes, so a dialect may put it
// in a statement as it is. After any error the caller discards the connection,
// which rolls back whatever was not prepared.
package dialect
