// Package saga is the saga: steps that the coordinator drives, each as soon as
// those before it are done. If one fails, all that may have run is undone, in
// reverse order. One [Step] type covers the classic saga, try-confirm-cancel and
// the process node.
//
// A step's duties:
//
//  1. Make Do safe to repeat, or say that it is NotIdempotent.
//  2. Let Undo and Cancel succeed where there is nothing to undo: they are sent
//     whenever Do may have run.
//  3. Refuse a Do that arrives after its Undo or Cancel.
//
// The coordinator's machine is here too, and is pure.
package saga
