// Package conform throws repeats, reordering and races at a participant, as a
// coordinator and a bad network would, and says which rule it broke. It needs no
// Temporal. In a Go test, call ententetest.Conform; elsewhere, call [Check].
//
// The caller's duties:
//   - Use a test instance. The calls are real, and the work of up to ten
//     transactions stands afterwards, so there must be stock for that many.
//   - Give a [Probe] if you can. Without one only answers are judged, and a
//     participant that answers well and charges twice passes.
//   - Let nothing else change what the probe counts during the check.
package conform
