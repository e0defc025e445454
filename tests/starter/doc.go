// Package starter runs the real starter against a real Temporal server.
package starter
