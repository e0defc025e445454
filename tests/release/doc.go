// Package release tests what a release promises: its API only grows, what it
// stored still opens, and a program in another module builds against it.
package release
