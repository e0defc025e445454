package version

import "runtime/debug"

// version is set by the linker.
var version string

// String is the release's version, or else the one that Go recorded for the build.
func String() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}
