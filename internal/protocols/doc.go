// Package protocols picks the machine for each kind of transaction.
//
// The caller's duty: drive what it returns as package machine describes.
package protocols
