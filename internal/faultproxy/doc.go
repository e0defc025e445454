// Package faultproxy is a TCP proxy for tests, which lets requests through and
// delays or drops their replies. It suits protocols in which a client waits for each
// reply, such as those of SQL databases. The caller closes it.
package faultproxy
