package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"syscall"
	"time"
)

const pollInterval = 10 * time.Millisecond

// Command describes a process.
type Command struct {
	// Path is the executable, often from [Build].
	Path string
	Args []string
	// Env holds NAME=value pairs, added to the test's own environment less its
	// TEMPORAL_ and ENTENTE_ variables.
	Env []string
	// Dir is the working directory. Empty means the test's.
	Dir string
	// Ready makes Start and Restart wait for a line of standard output that
	// begins with it. Empty means no wait.
	Ready string

	user *syscall.Credential
	// quit asks the process to end at clean-up, where SIGKILL would leave litter.
	quit syscall.Signal
	// probe takes the place of Ready for a server that prints no such line.
	probe func() error
}

// Process is a command that can be killed, paused and started again. It is
// killed when the test ends and, on Linux, when the test binary dies.
type Process struct {
	command        Command
	stdout, stderr output

	mu      sync.Mutex
	current *life
}

// life is one run of a process.
type life struct {
	pid      int
	from     int // where its standard output begins
	done     chan struct{}
	exitCode int // set before done is closed
}

func (l *life) ended() bool {
	select {
	case <-l.done:
		return true
	default:
		return false
	}
}

// Start runs a command and waits until it is ready. If the test fails, the end
// of its output is logged.
func Start(t TB, command Command) *Process {
	t.Helper()
	p := &Process{command: command}
	t.Cleanup(func() {
		if t.Failed() && p.Output() != "" {
			t.Logf("%s", p.report())
		}
		p.dispose()
	})
	p.launch(t)
	return p
}

// Result is how a command ended.
type Result struct {
	Stdout, Stderr string
	ExitCode       int
}

// Run runs a command to its end.
func Run(t TB, command Command) Result {
	t.Helper()
	p := Start(t, command)
	code := p.Wait(t)
	return Result{Stdout: p.Stdout(), Stderr: p.Stderr(), ExitCode: code}
}

func (p *Process) launch(t TB) {
	t.Helper()
	cmd := exec.Command(p.command.Path, p.command.Args...)
	cmd.Dir = p.command.Dir
	cmd.Env = append(inheritedEnv(), p.command.Env...)
	cmd.Stdout, cmd.Stderr = &p.stdout, &p.stderr
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: p.command.user}
	dieWithParent(cmd.SysProcAttr)
	cmd.WaitDelay = 5 * time.Second // for children that keep the pipes open

	l := &life{from: len(p.Stdout()), done: make(chan struct{})}
	started := make(chan error)
	go func() {
		// The parent whose death kills the process is this thread.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		err := cmd.Start()
		started <- err
		if err == nil {
			_ = cmd.Wait()
			l.exitCode = cmd.ProcessState.ExitCode()
			close(l.done)
		}
	}()
	must(t, <-started, "start "+p.name())
	l.pid = cmd.Process.Pid
	p.mu.Lock()
	p.current = l
	p.mu.Unlock()

	if p.command.Ready != "" {
		p.WaitLine(t, p.command.Ready)
	}
	if p.command.probe != nil {
		p.await(t, "accepted a connection", func() bool { return p.command.probe() == nil })
	}
}

func inheritedEnv() []string {
	var env []string
	for _, pair := range os.Environ() {
		if !strings.HasPrefix(pair, "TEMPORAL_") && !strings.HasPrefix(pair, "ENTENTE_") {
			env = append(env, pair)
		}
	}
	return env
}

func (p *Process) life() *life {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.current
}

// await fails the test if the process ends, or takes too long, before it has
// done what is described.
func (p *Process) await(t TB, what string, happened func() bool) {
	t.Helper()
	l := p.life()
	for deadline := time.Now().Add(patience); ; time.Sleep(pollInterval) {
		switch ended := l.ended(); {
		case happened():
			return
		case ended:
			t.Fatalf("%s exited with code %d before it had %s\n%s", p.name(), l.exitCode, what, p.report())
		case time.Now().After(deadline):
			t.Fatalf("%s has not %s after %s\n%s", p.name(), what, patience, p.report())
		}
	}
}

// WaitLine returns the first line of standard output, since the latest start,
// that begins with prefix. It waits for one.
func (p *Process) WaitLine(t TB, prefix string) string {
	t.Helper()
	var found string
	p.await(t, "printed "+prefix, func() bool {
		for line := range strings.Lines(p.Stdout()[p.life().from:]) {
			if text, whole := strings.CutSuffix(line, "\n"); whole && strings.HasPrefix(text, prefix) {
				found = text
				return true
			}
		}
		return false
	})
	return found
}

// Wait returns the exit code once the process has ended: -1 if a signal ended it.
func (p *Process) Wait(t TB) int {
	t.Helper()
	l := p.life()
	p.await(t, "ended", l.ended)
	return l.exitCode
}

// Stop sends SIGTERM and returns the exit code.
func (p *Process) Stop(t TB) int {
	t.Helper()
	p.Signal(syscall.SIGTERM)
	p.Resume()
	return p.Wait(t)
}

// Kill is kill -9 of the process and its children. It returns when they are gone.
func (p *Process) Kill() {
	killed := p.signalTree(syscall.SIGKILL)
	<-p.life().done
	for _, pid := range killed {
		for deadline := time.Now().Add(patience); alive(pid) && time.Now().Before(deadline); {
			time.Sleep(pollInterval)
		}
	}
}

// Restart kills the process if it still runs, starts it as before, and waits
// until it is ready.
func (p *Process) Restart(t TB) {
	t.Helper()
	p.Kill()
	p.launch(t)
}

// Pause freezes the process and its children. Connections stay open and get no answer.
func (p *Process) Pause() { p.signalTree(syscall.SIGSTOP) }

// Resume ends a Pause.
func (p *Process) Resume() {
	if l := p.life(); !l.ended() {
		for _, pid := range append(descendants(l.pid), l.pid) {
			_ = syscall.Kill(pid, syscall.SIGCONT)
		}
	}
}

// Signal sends a signal to the process alone, if it runs.
func (p *Process) Signal(sig syscall.Signal) {
	if l := p.life(); !l.ended() {
		_ = syscall.Kill(l.pid, sig)
	}
}

// signalTree returns the children that it reached. PostgreSQL's leave their
// process group, so they have to be looked up.
func (p *Process) signalTree(sig syscall.Signal) []int {
	l := p.life()
	if l.ended() {
		return nil
	}
	_ = syscall.Kill(l.pid, syscall.SIGSTOP) // so that it starts no more
	for deadline := time.Now().Add(patience); !frozen(l.pid) && !l.ended() && time.Now().Before(deadline); {
		time.Sleep(time.Millisecond)
	}
	children := descendants(l.pid)
	for _, pid := range append(children, l.pid) {
		_ = syscall.Kill(pid, sig)
	}
	return children
}

func (p *Process) dispose() {
	l := p.life()
	if l == nil {
		return
	}
	if p.command.quit != 0 {
		p.Signal(p.command.quit)
		p.Resume()
		select {
		case <-l.done:
		case <-time.After(10 * time.Second):
		}
	}
	p.Kill()
}

// PID is the process ID of the latest start.
func (p *Process) PID() int { return p.life().pid }

// Running reports whether the latest start has not ended.
func (p *Process) Running() bool { return !p.life().ended() }

// Stdout is the standard output so far, of every start.
func (p *Process) Stdout() string { return p.stdout.String() }

// Stderr is the standard error so far, of every start.
func (p *Process) Stderr() string { return p.stderr.String() }

// Output is Stdout followed by Stderr.
func (p *Process) Output() string { return p.Stdout() + p.Stderr() }

func (p *Process) name() string { return filepath.Base(p.command.Path) }

func (p *Process) report() string {
	const most = 4000
	tail := func(s string) string { return s[max(0, len(s)-most):] }
	return "--- " + p.name() + ", end of its output:\n" + tail(p.Stdout()) + tail(p.Stderr())
}

// output is a buffer that is read while a process writes it.
type output struct {
	mu   sync.Mutex
	text strings.Builder
}

func (o *output) Write(b []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.Write(b)
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}
