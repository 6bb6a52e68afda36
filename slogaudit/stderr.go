package slogaudit

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"
	"time"
)

// stderrReporter is the default OnError. Violations have an allowance of their
// own, so that a stream of them cannot hide an outage.
type stderrReporter struct {
	out io.Writer

	mu                 sync.Mutex
	violations, others allowance
	overdue            int // lines whose write has outlasted its caller's patience, and not ended
}

// allowance counts the lines of one minute.
type allowance struct {
	since          time.Time
	lines, skipped int
}

const linesPerMinute = 10

// report writes err as one line, unless the minute's allowance is used up or an earlier line is stuck.
func (s *stderrReporter) report(err error) {
	a := &s.others
	if _, ok := errors.AsType[*ViolationError](err); ok {
		a = &s.violations
	}
	s.mu.Lock()
	if time.Since(a.since) > time.Minute {
		a.since = time.Now()
		a.lines = 0
	}
	a.lines++
	if a.lines > linesPerMinute || s.overdue > 0 {
		a.skipped++
		s.mu.Unlock()
		return
	}
	skipped := a.skipped
	a.skipped = 0
	s.mu.Unlock()

	line := strings.ReplaceAll(err.Error(), "\n", "; ")
	if skipped > 0 {
		line += fmt.Sprintf(" (%d earlier messages were not shown)", skipped)
	}
	s.write(line)
}

func (s *stderrReporter) write(line string) {
	written := waitBriefly(func() { fmt.Fprintln(s.out, line) })
	select {
	case <-written:
	default:
		s.addOverdue(1)
		go func() {
			<-written
			s.addOverdue(-1)
		}()
	}
}

func (s *stderrReporter) addOverdue(n int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.overdue += n
}
