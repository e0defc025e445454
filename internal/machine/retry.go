package machine

import (
	"cmp"
	"hash/fnv"
	"time"

	"github.com/entente-tx/entente/tx"
)

// backOff sets the time of the next attempt, or reports false if there is to be none.
func (t *Transaction) backOff(p *Party, reply Reply) bool {
	call, retry := &p.Call, t.RetryOf(p)
	if call.Verb == tx.VerbDo && !p.Idempotent() && !reply.Unsent && (reply.Kind == tx.AnswerUnknown || p.Has(tx.VerbRecover)) {
		return false
	}
	if reply.Again {
		call.Due = 0
		return true
	}
	excuse := Failing
	switch {
	case reply.Kind == tx.AnswerWorking:
		excuse, call.Since = Working, 0
	case reply.Unserved:
		excuse = Unserved
	case !reply.Free:
		call.Failures++
	}
	if excuse != Working {
		call.Since = cmp.Or(call.Since, t.Now)
	}
	if call.Last != excuse {
		call.Last, call.Streak = excuse, 0
	}
	call.Streak += 1 + reply.Repeats
	call.Alarm = reply.Alarm
	if call.Effort == Bounded && call.Failures >= retry.Attempts ||
		call.Effort == Brief && (p.Attempts >= briefAttempts || reply.TimedOut || reply.Unserved) {
		return false
	}
	if excuse == Unserved {
		// It has waited in the queue already, and waits there again, so a new worker gets it at once.
		call.Due = 0
		return true
	}
	if call.Effort == Brief {
		retry.MaxInterval, reply.RetryAfter = min(retry.MaxInterval, time.Second), 0
	}
	call.Due = t.Now.Add(Wait(retry, call.Streak, reply.Answer, t.Ref.Incarnation+p.Name))
	return true
}

// Wait is the pause after the n-th answer in a row that was no last word. It doubles
// up to the policy's cap, less up to a fifth of jitter so that calls that failed
// together spread out. The jitter comes from seed, because a machine has no dice.
func Wait(retry tx.Retry, n int, answer tx.Answer, seed string) time.Duration {
	if answer.Kind == tx.AnswerWorking && answer.RetryAfter > 0 {
		return answer.RetryAfter
	}
	wait := retry.Interval
	for i := 1; i < n && wait < retry.MaxInterval; i++ {
		wait *= 2
	}
	wait = min(wait, retry.MaxInterval)
	hash := fnv.New32a()
	_, _ = hash.Write(append([]byte{byte(n), byte(n >> 8)}, seed...)) //nolint:gosec // its low bits are enough
	return max(wait-wait/5/1024*time.Duration(hash.Sum32()%1024), answer.RetryAfter)
}

// fillRetry takes what r leaves out from outer. What r does say wins where the two clash.
func fillRetry(r, outer tx.Retry) tx.Retry {
	r.Attempts = cmp.Or(r.Attempts, outer.Attempts)
	r.MaxInterval = cmp.Or(r.MaxInterval, max(outer.MaxInterval, r.Interval))
	r.Interval = cmp.Or(r.Interval, min(outer.Interval, r.MaxInterval))
	return r
}

// RetryOf returns the retry policy of p, with every field set.
func (t *Transaction) RetryOf(p *Party) tx.Retry { return fillRetry(p.Retry, t.Plan.Retry) }
