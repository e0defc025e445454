// Package version says which build of Entente is running.
//
// The duty of a release build is to set it:
//
//	go build -ldflags "-X github.com/entente-tx/entente/internal/version.version=v1.2.3"
package version
