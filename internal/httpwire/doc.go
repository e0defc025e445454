// Package httpwire is the HTTP form of a call and its answer. The coordinator's
// side and the participant's are both here, so that they can't drift apart.
package httpwire
