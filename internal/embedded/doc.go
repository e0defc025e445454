// Package embedded runs the real Temporal server, and its web UI, inside the
// calling process. It is the only package that imports either, so a program
// that doesn't import it doesn't compile them.
//
// The store is a folder of SQLite files, or a PostgreSQL database. On both, a
// write is on disk before the server acknowledges it.
//
// The caller's duties:
//   - Give each server a store of its own. A second server on a folder is
//     refused; nothing can notice a second one on a PostgreSQL database.
//   - Keep Config.IP on loopback unless the network is trusted: neither the
//     server nor the UI authenticates anyone.
//   - Stop workers before the server, or they log failed polls.
package embedded
