package indexdb

import (
	"fmt"
	"testing"
	"time"

	"github.com/oklog/ulid/v2"

	"github.com/slogtrail/slogtrail/internal/event"
	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema"
)

func listsTheMostFrequent(f *fixture) {
	by := func(hour int, workspace, id, label, ip string) string {
		return f.run.Next(at(time.Duration(hour)*time.Hour), func(e *schema.Event) {
			e.WorkspaceID, e.Subject, e.HTTP.IP = workspace, schema.Subject{ID: id, Label: label}, ip
		})
	}
	f.write(by(1, "red", "u-1", "old name", "192.0.2.1"), by(2, "red", "u-1", "new name", "::ffff:192.0.2.1"), by(3, "red", "u-2", "", "2001:DB8::1"))
	f.segment(smallJob)
	f.write(by(4, "red", "u-1", "", "192.0.2.1"), by(5, "blue", "u-1", "of another tenant", "192.0.2.9"))
	s := Must(f.Stats(ctx, filter("workspaceId=red"), 5))
	Equal(f.t, "subjects", s.TopSubjects, []Count{{"u-1", "new name", 3}, {"u-2", "", 1}})
	Equal(f.t, "addresses", s.TopAddresses, []Count{{"192.0.2.1", "", 3}, {"2001:db8::1", "", 1}})
}

func TestATallyOfTooManyValuesKeepsTheFrequentOnes(t *testing.T) {
	tally := newTally(20)
	count := func() {
		for i := range 10_000 {
			tally.add(fmt.Append(nil, "once-", i), 1)
			if i%8 == 0 {
				tally.add([]byte("steady"), 1)
			}
			if i > 9000 {
				tally.add([]byte("late"), 2)
			}
			if len(tally.counts) > 40 {
				t.Fatalf("it holds %d values", len(tally.counts))
			}
		}
	}
	count()
	Equal(t, "lowered", tally.isLowered, true)
	tally.close()
	count()
	Equal(t, "top", tally.top(2), []Count{{"late", "", 1998}, {"steady", "", 1250}})
}

func findsGaps(f *fixture) {
	hour := func(h int) time.Time { return noon.Add(time.Duration(h) * time.Hour) }
	gap := func(recorded int, msg string, details map[string]any) string {
		return NewRun().Next(at(time.Duration(recorded)*time.Hour), func(e *schema.Event) { e.Action, e.Msg, e.Details = event.ActionGap, msg, details })
	}
	silentRun := ulid.MustNewDefault(hour(10)).String()
	before := f.run.Next(at(time.Hour))
	f.run.Seq += 5
	f.write(append(f.run.Many(6, at(2*time.Hour)), before,
		gap(3, "", map[string]any{"reason": "spool_damaged", "runId": f.run.ID, "firstSeq": 2, "lastSeq": 6, "count": 5}),
		gap(90, event.WithSpan("gone", hour(5), hour(7)), map[string]any{"reason": "stream_retention", "sink": "index"}),
		gap(8, "", map[string]any{"reason": "receiver_discarded", "sink": "siem"}),
		gap(11, "", map[string]any{"reason": "not_spooled", "runId": silentRun, "firstSeq": 1}),
		gap(0, "of the first release", map[string]any{"reason": "stream_recreated", "sink": "index"}),
	)...)
	between := func(since, until time.Time) (found []string) {
		gaps, more, err := f.Gaps(ctx, since, until)
		Check(f.t, err)
		Equal(f.t, "more", more, false)
		for _, g := range gaps {
			found = append(found, fmt.Sprintf("%s %s-%s", g.Reason, g.Since.Format("15"), g.Until.Format("15")))
		}
		return found
	}
	Equal(f.t, "all", between(time.Time{}, time.Time{}), []string{
		"not_spooled 22-23", "receiver_discarded 20-20", "stream_retention 17-19", "spool_damaged 13-15", "stream_recreated 00-12",
	})
	Equal(f.t, "recorded long after the range", between(hour(6), hour(7)), []string{"stream_retention 17-19"})
	Equal(f.t, "recorded just after it", between(hour(1), hour(2)), []string{"spool_damaged 13-15"})
	Equal(f.t, "a quiet hour", between(hour(4), hour(5)), nil)
	Equal(f.t, "when one was recorded", between(hour(80), time.Time{}), nil)
	Equal(f.t, "before one without a start", between(hour(-9), hour(-8)), []string{"stream_recreated 00-12"})
}
