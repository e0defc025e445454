// Command worker runs Entente's coordinator. With no address it embeds a Temporal
// server and its UI. See docs/worker.md, or run it with --help.
package main
