// Package machine is the pure core that every protocol shares: a transaction's
// state as plain data, and its calls, retries, deadline, attention, repairs and
// nesting. A [Protocol] from package ba, at or saga supplies the rest. There is no
// clock, I/O or goroutine here; time arrives as an argument.
//
// Whoever drives a [Machine] has these duties, in this order:
//
//  1. Feed it each event: [Machine.Request], [Machine.Answer], [Machine.Tick] and their kin.
//  2. Call [Machine.Next], and make the state durable.
//  3. Only then send what Next returned. The one exception is a [Local] dispatch,
//     which may go first: the machine assumes that it did.
//  4. Answer every dispatch exactly once, if only with "unknown", and call Tick at the time Next gave.
package machine
