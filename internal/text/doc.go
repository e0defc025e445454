// Package text keeps users' text as text, wherever it is shown.
//
// The caller's duty: escape once, and last, with the function for the place where the text goes.
package text
