// Package wire holds the names and payloads that clients, workflows and activities
// exchange through Temporal. They are stored in histories, so a name or a JSON key
// is never changed, only added.
package wire
