// Package hostfile reads the worker's file of credentials and CAs for HTTP
// participants. No error of its quotes a header's value.
//
// The caller's duty: validate the hosts' names, with the rest of its HTTP options.
package hostfile
