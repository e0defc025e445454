// Package problem writes HTTP errors as problem details (RFC 9457). The caller
// keeps secrets out of the detail, and writes nothing else to the response.
package problem
