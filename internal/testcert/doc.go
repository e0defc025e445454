// Package testcert makes a throwaway CA and a certificate for tests of TLS.
//
// The caller has no duties: the files go when the test ends.
package testcert
