// Package planfile turns a plan file and its input into what a client starts,
// having checked both whole. Each fault has its file, its line and its cure.
//
// The caller's duty: pass an input, if only {}, for a plan that is about to run.
// Without one, references to the input are listed and not looked up.
package planfile
