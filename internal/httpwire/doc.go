// Package httpwire is the HTTP form of a call and its answer. The coordinator's
// side and the participant's are both here, so that they can't drift apart.
//
// Its caller sends a request without following redirects, and closes the response's body.
package httpwire
