package terminal

import (
	"context"
	"fmt"
	"io"
	"reflect"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/entente-tx/entente/tx"
)

// Each look is a query to a worker, so they thin out while nothing changes.
const (
	firstLook = 200 * time.Millisecond
	lastLook  = 2 * time.Second
	frameTime = 100 * time.Millisecond
)

var spinner = []rune("⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏")

// Progress shows what look finds until stop is called: on a terminal as a table that
// is redrawn and at last erased, and elsewhere as a line for each change.
func (p *Printer) Progress(ctx context.Context, look func(context.Context) (tx.Status, error)) (stop func()) {
	if p.JSON {
		return func() {}
	}
	ctx, cancel := context.WithCancel(ctx)
	changes := make(chan tx.Status)
	var running sync.WaitGroup
	running.Go(func() {
		defer close(changes)
		watch(ctx, look, changes)
	})
	if screenOf(p.Err).width > 0 {
		running.Go(func() { redraw(p.Err, changes) })
	} else {
		running.Go(func() { narrate(p.Err, changes) })
	}
	return func() {
		cancel()
		running.Wait()
	}
}

// watch ignores errors: whoever waits for the outcome reports those that last.
func watch(ctx context.Context, look func(context.Context) (tx.Status, error), changes chan<- tx.Status) {
	var last tx.Status
	for pause := firstLook; ; pause = min(pause+pause/4, lastLook) {
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
		if s, err := look(ctx); err == nil && s.State != tx.Ended && !reflect.DeepEqual(s, last) {
			changes <- s
			last, pause = s, firstLook
		}
	}
}

func narrate(w io.Writer, changes <-chan tx.Status) {
	// told has the last line about each participant, and under "" about the transaction.
	told := map[string]string{}
	for s := range changes {
		var lines []line
		tell := func(name, news string) {
			if told[name] != news {
				told[name] = news
				lines = append(lines, row(plain, time.Now().Format(time.TimeOnly)+" "+news))
			}
		}
		tell("", headline(s).cells[0]+led(": ", s.Why()))
		for _, p := range s.Participants {
			attempt := ""
			if p.Attempts > 1 {
				attempt = fmt.Sprint("attempt ", p.Attempts)
			}
			tell(p.Name, "  "+p.Name+": "+p.State+led(", ", string(p.Outcome))+led(", ", attempt)+led(", ", detail(p)))
		}
		_, _ = io.WriteString(w, new(columns).format(lines, false, 0))
	}
}

func redraw(w io.Writer, changes <-chan tx.Status) {
	ticker := time.NewTicker(frameTime)
	defer ticker.Stop()
	var (
		s      tx.Status
		widths columns
		drawn  int
	)
	for began, open := time.Now(), true; open; {
		select {
		case s, open = <-changes:
		case <-ticker.C:
		}
		erase, picture := "", ""
		if drawn > 0 {
			erase = fmt.Sprintf("\r\x1b[%dA\x1b[J", drawn)
		}
		if size := screenOf(w); open && s.ID != "" {
			// A line that wrapped or scrolled away could not be erased.
			picture = widths.format(frame(s, time.Since(began), size.height-1), size.colour, size.width-1)
		}
		drawn = strings.Count(picture, "\n")
		_, _ = io.WriteString(w, erase+picture)
	}
}

// frame is one picture of at most height lines. Participants that are being called come first, if not all fit.
func frame(s tx.Status, waited time.Duration, height int) []line {
	head := headline(s)
	head.cells[0] = fmt.Sprintf("%c %s (%s)%s", spinner[int(waited/frameTime)%len(spinner)], head.cells[0], waited.Truncate(time.Second), led(": ", s.Why()))
	lines := []line{head}
	if len(s.Participants) == 0 || height < 4 {
		return lines
	}
	lines = append(lines, participantHeader(s.Kind))
	shown := s.Participants
	if len(shown) > height-2 {
		rank := func(p tx.ParticipantStatus) int {
			return slices.Index([]bool{p.Attention, p.Verb != "" && p.Error != "", p.Verb != "", p.Outcome == "", true}, true)
		}
		shown = slices.SortedStableFunc(slices.Values(shown), func(a, b tx.ParticipantStatus) int { return rank(a) - rank(b) })[:height-3]
	}
	for _, p := range shown {
		lines = append(lines, participantRow(p))
	}
	if hidden := len(s.Participants) - len(shown); hidden > 0 {
		lines = append(lines, row(faint, fmt.Sprintf("and %d more", hidden)))
	}
	return lines
}
