// Package refs finds and fills in a plan's references: ${input.PATH} and
// ${steps.NAME.result.PATH}. They are paths, not a language. Filling in is one
// pass, so substituted text is never expanded again.
//
// The caller's duties: give [JSON] only valid JSON, and a [Lookup] that returns one whole
// value with no space before it, or an error. Inside a workflow, the lookup must be deterministic.
package refs
