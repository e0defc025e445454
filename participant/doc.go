// Package participant is the service's side of a transaction.
package participant
