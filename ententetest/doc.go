// Package ententetest is for users' own tests. Neither of its two tools needs a server.
//
// [Conform] checks one participant: does it stay right when calls come twice,
// late, out of order and at once?
package ententetest
