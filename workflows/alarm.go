package workflows

import (
	"time"

	"go.temporal.io/sdk/workflow"

	"github.com/entente-tx/entente/internal/machine"
)

// alarm is a driver's one timer. The zero value is not set.
type alarm struct {
	at    machine.Time
	timer workflow.Future
	stop  workflow.CancelFunc
}

// set has it ring no later than at, unless that is zero. One that is set too early is
// left alone: waking for nothing is cheaper than setting another.
func (a *alarm) set(ctx workflow.Context, at, deadline machine.Time) {
	if at == 0 || a.at != 0 && a.at <= at {
		return
	}
	a.clear()
	summary := "wait for the next attempt"
	if at == deadline {
		summary = "deadline"
	}
	ctx, a.stop = workflow.WithCancel(ctx)
	a.at, a.timer = at, workflow.NewTimerWithOptions(ctx, max(at.Sub(now(ctx)), time.Millisecond), workflow.TimerOptions{Summary: summary})
}

func (a *alarm) rang() bool { return a.at != 0 && a.timer.IsReady() }

func (a *alarm) clear() {
	if a.at != 0 {
		a.stop()
	}
	*a = alarm{}
}
