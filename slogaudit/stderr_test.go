package slogaudit

import (
	"errors"
	"io"
	"testing"
	"testing/synctest"
	"time"

	. "github.com/slogtrail/slogtrail/internal/testkit"
)

func TestAStuckStandardErrorHoldsUpOneCallBriefly(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		reader, stderr := io.Pipe()
		s, started := &stderrReporter{out: stderr}, time.Now()
		for _, text := range []string{"first", "second", "third"} {
			s.report(errors.New(text))
		}
		Equal(t, "the time that the calls took", time.Since(started), reportPatience)

		var lines Log
		go func() { _, _ = io.Copy(&lines, reader) }()
		synctest.Wait()
		s.report(errors.New("fourth"))
		Check(t, stderr.Close())
		synctest.Wait()
		Equal(t, "lines", lines.String(), "first\nfourth (2 earlier messages were not shown)\n")
	})
}
