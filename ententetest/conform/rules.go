package conform

import (
	"fmt"
	"slices"
	"time"

	"github.com/entente-tx/entente/tx"
)

// racers is how many copies of a call are sent at once.
const racers = 6

type rule struct {
	name, says string
	applies    bool
	rounds     int
	run        func(*trial)
}

// rules returns the rules that apply, the plain run first.
func (s *suite) rules() []rule {
	var (
		work, keep, release = s.work, s.keep, s.release
		repeats             = !s.Handler.NotIdempotent
		keeps, releases     = keep != "", release != ""
		recovers            = s.has(tx.VerbRecover)
		f                   = fmt.Sprintf
	)
	return slices.DeleteFunc([]rule{
		{"plain", "a transaction in which nothing goes wrong succeeds", true, 1, plain},
		{"undo", f("%s takes back all that %s did", release, work), releases, 1, undo},
		{"lost-reply", f("%s works without the result of %s, whose reply may have been lost", release, work), releases && work != tx.VerbPrepare, 1, lostReply},
		{"undo-final", "undo takes back confirmed work, once", keeps && release == tx.VerbCancel && s.has(tx.VerbUndo), 1, undoFinal},
		{"repeat-work", f("a repeated %s gets the first answer again, and has no second effect", work), repeats, 1, repeatWork},
		{"repeat-keep", f("a repeated %s succeeds, and has no second effect", keep), keeps, 1, repeatKeep},
		{"repeat-undo", f("a repeated %s succeeds, and has no second effect", release), releases, 1, repeatUndo},
		{"empty-undo", f("%s succeeds and changes nothing when %s never came", release, work), releases, 1, emptyUndo},
		{"late-work", f("%s is refused when its %s has overtaken it", work, release), releases, 1, lateWork},
		{"work-after-undo", f("a late copy of %s is refused once the work was taken back", work), releases && repeats, 1, workAfterUndo},
		{"work-after-keep", f("a late copy of %s has no effect after %s", work, keep), keeps && repeats, 1, workAfterKeep},
		{"keep-after-undo", f("%s is refused once the work was taken back", keep), keeps && releases, 1, keepAfterUndo},
		{"undo-after-keep", f("%s is refused after %s", release, keep), keeps && releases && release != tx.VerbUndo, 1, undoAfterKeep},
		{"own-branch", "work is told apart by its branch, not by the transaction's ID, a name or the data", true, 1, ownBranch},
		{"refusal", f("a refused %s changes nothing", work), s.RefusedData != nil, 1, refusal},
		{"recover-done", "recover gives the result of a do that took effect", recovers, 1, recoverDone},
		{"recover-absent", "recover says that a do which never came is absent, and bars it", recovers, 1, recoverAbsent},
		{"race-work", "copies of a call that arrive at once have one effect", repeats, 2, raceWork},
		{"race-undo", f("when %s and %s race, no work is left", work, release), releases, s.Rounds, raceUndo},
	}, func(r rule) bool { return !r.applies })
}

func plain(t *trial) {
	b := t.begin()
	if answer := b.send(t.work, firstAttempts); answer.Kind != tx.AnswerDone {
		t.giveUp(fmt.Errorf("can't check the participant: %s %s; it must be running, and do work for the data given", t.work, describe(answer)))
	}
	b.kept()
	t.once = t.change()
	if t.Probe != nil && len(t.once) == 0 {
		t.giveUp(fmt.Errorf("the probe saw no change after %s succeeded: make it count what the work changes", t.work))
	}
}

func undo(t *trial) {
	b := t.begin()
	b.succeeds(t.work)
	b.released()
	t.effects(0)
}

func lostReply(t *trial) {
	b := t.begin()
	b.succeeds(t.work)
	b.forgetResult()
	b.released()
	t.effects(0)
}

func undoFinal(t *trial) {
	b := t.begin()
	b.succeeds(t.work)
	b.kept()
	b.succeeds(tx.VerbUndo)
	b.succeeds(tx.VerbUndo)
	t.effects(0)
}

func repeatWork(t *trial) {
	b := t.begin()
	t.sameResult(b.succeeds(t.work), b.succeeds(t.work))
	b.kept()
	t.effects(1)
}

func repeatKeep(t *trial) {
	b := t.begin()
	b.succeeds(t.work)
	b.kept()
	b.kept()
	t.effects(1)
}

func repeatUndo(t *trial) {
	b := t.begin()
	b.succeeds(t.work)
	last := b.released()
	b.succeeds(last)
	b.released()
	t.effects(0)
}

func emptyUndo(t *trial) {
	t.begin().succeeds(t.release)
	t.effects(0)
}

func lateWork(t *trial) {
	b := t.begin()
	b.call(t.release) // empty-undo judges this answer
	t.measure()
	b.refuses(t.work)
	t.effects(0)
}

func workAfterUndo(t *trial) {
	b := t.begin()
	b.succeeds(t.work)
	b.released()
	t.measure()
	b.refuses(t.work)
	t.effects(0)
}

func workAfterKeep(t *trial) {
	b := t.begin()
	b.succeeds(t.work)
	b.kept()
	b.call(t.work) // nobody waits for this answer
	if t.work == tx.VerbPrepare {
		b.call(t.keep) // work that was prepared again shows only once it is committed
	}
	t.effects(1)
}

func keepAfterUndo(t *trial) {
	b := t.begin()
	b.succeeds(t.work)
	b.released()
	t.measure()
	b.refuses(t.keep)
	t.effects(0)
}

func undoAfterKeep(t *trial) {
	b := t.begin()
	b.succeeds(t.work)
	b.kept()
	if t.Handler.Kind == tx.BusinessActivity {
		b.refuses(tx.VerbCompensate)
	}
	b.refuses(t.release)
	t.effects(1)
}

func ownBranch(t *trial) {
	first := t.begin()
	first.succeeds(t.work)
	first.kept()
	// One service twice in a transaction, and then the transaction's ID used again.
	twin := first.sibling("another participant", func(c *tx.Call) { c.Participant += "-2" })
	twin.succeeds(t.work)
	twin.kept()
	t.effects(2)
	if t.release == "" {
		return
	}
	reused := first.sibling("the same ID again", func(c *tx.Call) { c.Transaction.Incarnation += "-2" })
	reused.succeeds(t.work)
	reused.released()
	t.effects(2)
}

func refusal(t *trial) {
	b := t.begin()
	b.template.Data = numbered(t.RefusedData, t.seq)
	if answer := b.refuses(t.work); answer.Kind != tx.AnswerAborted && t.release != "" {
		b.released()
	}
	t.effects(0)
}

func recoverDone(t *trial) {
	b := t.begin()
	first := b.succeeds(t.work)
	b.forgetResult()
	t.sameResult(first, b.succeeds(tx.VerbRecover))
	b.kept()
	t.effects(1)
}

func recoverAbsent(t *trial) {
	b := t.begin()
	if answer := b.call(tx.VerbRecover); answer.Kind != tx.AnswerAbsent {
		t.fail("recover %s", describe(answer))
	}
	b.refuses(t.work)
	t.effects(0)
}

func raceWork(t *trial) {
	b := t.begin()
	answers := make([]tx.Answer, racers)
	together(racers, func(i int) { answers[i] = b.succeeds(t.work) })
	for _, answer := range answers[1:] {
		t.sameResult(answers[0], answer)
	}
	together(racers, func(int) { b.kept() })
	t.effects(1)
}

func raceUndo(t *trial) {
	b := t.begin()
	// A head start that differs by round moves the undos across the whole of the work.
	lead := time.Duration(t.seq%10*(t.seq%10)) * 50 * time.Microsecond
	together(racers, func(i int) {
		if i == 0 {
			b.call(t.work) // done and refused are both right
			return
		}
		pause(t.ctx, lead)
		b.released()
	})
	t.effects(0)
	if t.work == tx.VerbPrepare {
		b.refuses(t.keep) // prepared work that was left behind shows in no count
	}
}
