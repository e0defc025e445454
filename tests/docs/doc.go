// Package docs tests the manual: README.md, CONTRIBUTING.md and docs/*.md.
//
//   - A shell block, fenced as sh or indented, is run line by line in its page's scene
//     (scenes_test.go). A line ends with "# exit N" if its exit code is not 0.
//   - A command that can't be run is in notRun (not_run_test.go), with the reason and
//     the nearest cheap check.
//   - A text block is something that the scene printed, and an sql block is run by it.
//   - A Go block is cut from the compiled file that "<!-- from: FILE -->" names above it.
//   - YAML and JSON blocks are read by the code that reads such files.
//   - Each command of the runbook cures the trouble that it is given for.
//   - Links lead somewhere, and the commands, tests and Go names within a sentence exist.
package docs
