// Package connect takes a command from its flags to a Temporal client. It reads
// profiles, the TEMPORAL_ variables, TLS and API keys as the temporal CLI does:
// a flag wins over a variable, and a variable over the profile.
//
// The caller's duties, in order: [Flags.Register], parse, [RefuseEmpty],
// [Flags.Load], [Dial], and [Conn.Close], which also sends the last spans.
package connect
