// Package httpguard stands in front of the worker's HTTP APIs. It checks the
// bearer token, keeps web pages out when there is none, and bounds bodies,
// headers and slow clients.
//
// The caller's duties:
//
//  1. Put each API behind [Guard.Wrap]. Health and metrics can stay outside.
//  2. Serve it all from [NewServer], which holds the time limits.
//  3. Decide whether to listen beyond loopback with no token: the guard then
//     keeps out browsers, and nobody else.
package httpguard
