// Package ententetest is for users' own tests. Neither of its two tools needs a server.
//
// [Conform] checks one participant: does it stay right when calls come twice, late,
// out of order and at once?
//
// [Explore] checks a whole transaction: does it leave things right whichever call
// fails, times out or loses its reply?
//
// The caller's duties: give each run of Explore fresh services, and judge by what
// they hold at the end.
package ententetest
