package testenv

import (
	"os"
	"strconv"
	"strings"
	"syscall"
	"time"
)

func dieWithParent(attr *syscall.SysProcAttr) { attr.Pdeathsig = syscall.SIGKILL }

func lookUp(pid int) (procInfo, bool) {
	// Not os.ReadFile, which go test would note as an input of the test.
	fd, err := syscall.Open("/proc/"+strconv.Itoa(pid)+"/stat", syscall.O_RDONLY|syscall.O_CLOEXEC, 0)
	if err != nil {
		return procInfo{}, false
	}
	defer syscall.Close(fd)
	var buf [1024]byte
	n, err := syscall.Read(fd, buf[:])
	if err != nil || n == 0 {
		return procInfo{}, false
	}
	// Numbered as in proc(5), where field 2 is a name that may hold spaces.
	stat := string(buf[:n])
	fields := strings.Fields(stat[strings.LastIndexByte(stat, ')')+1:])
	field := func(i int) int {
		value, _ := strconv.Atoi(fields[i-3])
		return value
	}
	const tick = 10 * time.Millisecond
	return procInfo{
		pid:      pid,
		state:    fields[0][0],
		parent:   field(4),
		cpu:      time.Duration(field(14)+field(15)+field(16)+field(17)) * tick, // with its ended children's
		resident: int64(field(24)) * int64(os.Getpagesize()),
	}, true
}

func processTable() []procInfo {
	entries, _ := os.ReadDir("/proc")
	var table []procInfo
	for _, entry := range entries {
		if pid, err := strconv.Atoi(entry.Name()); err == nil {
			if info, ok := lookUp(pid); ok {
				table = append(table, info)
			}
		}
	}
	return table
}
