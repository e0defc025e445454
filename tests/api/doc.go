// Package api drives the HTTP API of the real worker, on a real Temporal server.
package api
