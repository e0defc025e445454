// Package document reads YAML and JSON as people save and type them, into Go
// values, and remembers the line of everything that it read.
//
// Keys and keywords of the target type match in any letter case. Data that is
// the user's own, a [json.RawMessage], keeps its keys, their order and every digit.
//
// The caller's duties: read files with [ReadFile], which bounds them; give the
// errors of its own checks to [Document.Report], so that they get lines too; and
// use nothing that was decoded until [Document.Err] is nil.
package document
