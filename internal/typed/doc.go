// Package typed turns a participant's typed functions into [tx.HandlerFunc]s, so that all
// protocols decode data and encode results alike. Its caller serves them through
// [tx.Handler.Handle], which catches their panics.
package typed
