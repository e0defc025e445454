//go:build !linux

package testenv

import (
	"fmt"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// Only Linux can tie a process's life to its parent's.
func dieWithParent(*syscall.SysProcAttr) {}

func lookUp(pid int) (procInfo, bool) {
	if table := ps("-p", strconv.Itoa(pid)); len(table) == 1 {
		return table[0], true
	}
	return procInfo{}, false
}

func processTable() []procInfo { return ps("-A") }

func ps(selection ...string) []procInfo {
	out, _ := exec.Command("ps", append(selection, "-o", "pid=,ppid=,state=,rss=,time=")...).Output()
	var table []procInfo
	for line := range strings.Lines(string(out)) {
		var (
			info       procInfo
			state, cpu string
		)
		if _, err := fmt.Sscan(line, &info.pid, &info.parent, &state, &info.resident, &cpu); err == nil {
			info.state, info.resident = state[0], info.resident*1024
			info.cpu, _ = time.ParseDuration(strings.Replace(cpu, ":", "m", 1) + "s")
			table = append(table, info)
		}
	}
	return table
}
