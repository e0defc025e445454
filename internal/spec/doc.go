// Package spec holds the files that describe Entente to other tools. They are
// written by hand: whoever changes a plan's keys or the API's routes changes them
// too, and tests in planfile and api fail until that is done.
package spec
