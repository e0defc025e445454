package httpwire

import (
	"net/url"
	"strings"
)

// Headers of MicroProfile LRA, and those that Narayana's coordinator adds.
const (
	HeaderLRA         = "Long-Running-Action"
	HeaderLRAParent   = "Long-Running-Action-Parent"
	HeaderLRAEnded    = "Long-Running-Action-Ended"
	HeaderLRARecovery = "Long-Running-Action-Recovery"
	HeaderLRAData     = "Narayana-LRA-Participant-Data"
	HeaderLRALink     = "Narayana-LRA-Participant-Link"
	HeaderLRAVersion  = "Narayana-LRA-API-version"
)

// SplitLRA returns the coordinator's base URL and the uid of an LRA's id.
func SplitLRA(id string) (base, uid string) {
	path, _, _ := strings.Cut(id, "?")
	path = strings.TrimRight(path, "/")
	slash := strings.LastIndexByte(path, '/')
	return path[:max(slash, 0)], path[slash+1:]
}

// RecoveryURL returns the URL of one participant's enlistment in an LRA. The long
// form, of API versions 1.0 and 1.1, holds the whole id in place of the uid.
func RecoveryURL(id, participant string, long bool) string {
	base, uid := SplitLRA(id)
	if long {
		uid = url.QueryEscape(id)
	}
	return base + "/recovery/" + uid + "/" + participant
}
