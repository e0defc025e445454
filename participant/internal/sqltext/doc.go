// Package sqltext prepares text for the statements of the journal and of package xa.
// Its caller checks each branch with [IsBranch] before that goes into a key or a statement.
package sqltext
