// Package activities delivers one call to one participant, and classifies its answer.
// The participant may be Go code on this worker, an HTTP service, or a nested transaction.
//
// Most programs use it through entente.Register. Its caller's duties: name every host
// that HTTP participants may be on, and give credentials here and never in a URL, so
// that they stay out of history.
package activities
