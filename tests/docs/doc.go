// Package docs tests the manual: its snippets are compiled code, its links lead
// somewhere, its commands exist, and the tutorial runs as it is written.
package docs
