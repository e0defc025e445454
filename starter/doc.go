// Command starter runs, inspects and repairs Entente transactions from a shell. See
// docs/starter.md, or run it with --help.
package main
