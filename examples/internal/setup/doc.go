// Package setup is the wiring that the examples share. Its caller closes what it returns.
package setup
