package testenv

import "time"

// procInfo is a row of the system's process table.
type procInfo struct {
	pid, parent int
	state       byte // as ps shows it
	cpu         time.Duration
	resident    int64
}

// alive reports whether pid runs. A zombie holds nothing, and so doesn't.
func alive(pid int) bool {
	info, ok := lookUp(pid)
	return ok && info.state != 'Z'
}

func frozen(pid int) bool {
	info, ok := lookUp(pid)
	return !ok || info.state == 'T' || info.state == 't' || info.state == 'Z'
}

func descendants(pid int) []int {
	children := map[int][]int{}
	for _, info := range processTable() {
		children[info.parent] = append(children[info.parent], info.pid)
	}
	found := children[pid]
	for i := 0; i < len(found); i++ {
		found = append(found, children[found[i]]...)
	}
	return found
}

// Usage is what a process and its living children consume.
type Usage struct {
	// CPU is user and system time since the latest start.
	CPU time.Duration
	// Resident is the memory in RAM now, in bytes.
	Resident int64
}

// Usage is zero for a process that has ended.
func (p *Process) Usage() Usage {
	var sum Usage
	if !p.Running() {
		return sum
	}
	for _, pid := range append(descendants(p.PID()), p.PID()) {
		info, _ := lookUp(pid)
		sum.CPU += info.cpu
		sum.Resident += info.resident
	}
	return sum
}
