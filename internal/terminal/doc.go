// Package terminal shows transactions to people and to scripts: tables, live
// progress, JSON, errors and exit codes. Users' text never reaches the terminal raw.
//
// The caller's duties: print one result through a [Printer], then give the
// command's error, if any, to [Printer.Exit]. Standard output then holds exactly
// one JSON document where JSON was asked for.
package terminal
