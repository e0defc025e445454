// Package golden compares what the machines do with files that people have read. Run
// the tests with -update to rewrite the files, and then read the difference.
package golden
