package jsonl

import (
	"strings"
	"testing"
	"time"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/search"
	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema"
)

// addAt archives one event with the given time, in the stream's present day, which it then ends.
func (f *fixture) addAt(when time.Time) string {
	event := f.run.Next(func(e *schema.Event) { e.Time = when })
	f.publish(event)
	Check(f.t, f.ship(1))
	f.now = f.now.AddDate(0, 0, 1)
	return event
}

func day(n int) time.Time { return dayOne.AddDate(0, 0, n-1) }

// spoil changes data files, so that a search which reads them says so.
func (f *fixture) spoil(names ...string) {
	for _, name := range names {
		f.edit(name, strings.NewReplacer("u-1", "u-2").Replace)
	}
}

func TestASearchByTimeSkipsFilesThatCannotMatch(t *testing.T) {
	f := newFixture(t, Options{})
	f.addAt(day(1))
	early := f.addAt(day(9)) // from a clock that is a week ahead
	f.addAt(day(3))
	late := f.addAt(day(-30)) // from a spool that was found a month later
	last := f.addAt(day(5))
	f.spoil(data1, data3)
	f.gzip(data3, seal3)

	found, doubts := f.found(search.Filter{Since: day(4)}, f.keys()...)
	Equal(t, "since", [][]string{found, doubts}, [][]string{{last, early}, nil})
	found, doubts = f.found(search.Filter{Until: day(0)})
	Equal(t, "until", [][]string{found, doubts}, [][]string{{late}, nil})
	_, doubts = f.found(search.Filter{Since: day(3)})
	Equal(t, "doubts of a search that reads a changed file", doubts, []string{"altered"})

	f.remove(data2, seal2)
	_, doubts = f.found(search.Filter{Since: day(4)})
	Contains(t, strings.Join(doubts, " "), "missing")
}

func TestASearchFindsThePruneInAFileThatItSkips(t *testing.T) {
	f := newFixture(t, Options{})
	f.addAt(day(1))
	f.addAt(day(2))
	f.addAt(day(3))
	Must(f.prune(day(2).Add(-time.Hour), reasonManual))
	f.edit(data3, appending("abandoned\n"))
	f.addAt(day(4))
	last := f.addAt(day(5))
	found, doubts := f.found(search.Filter{Since: day(5)}, f.keys()...)
	Equal(t, "found and doubts", [][]string{found, doubts}, [][]string{{last}, nil})
}

// dropTimes signs the chain again as it would be without that key.
func (f *fixture) dropTimes() {
	prev := ""
	for _, name := range Must(seal.List(f.opts.Dir)) {
		f.edit(name.Seal(), func(text string) (signed string) {
			for line := range strings.Lines(text) {
				r := recordIn(line)
				r.Times, r.Prev = seal.Span{}, prev
				signed += string(r.Sign(f.key))
				prev = r.Hash
			}
			return signed
		})
	}
}

func TestSealsWithoutTimesAreSkippedByTheirDay(t *testing.T) {
	f := newFixture(t, Options{})
	f.addAt(day(1))
	f.addAt(day(2))
	ahead := f.addAt(day(4)) // by a day
	late := f.addAt(day(-30))
	f.now = day(4)
	Check(t, f.Close())
	f.dropTimes()
	f.remove(resendFile.name)
	f.open()
	f.addAt(day(3)) // goes on in that file, and must not claim to know its times
	f.publish(late)
	last := f.addAt(day(5))
	Equal(t, "resends", f.Resends(), 1)

	found, _ := f.found(search.Filter{Until: day(0)})
	Equal(t, "until", found, []string{late})
	f.spoil(data1, data2)
	found, doubts := f.found(search.Filter{Since: day(4)})
	Equal(t, "since", [][]string{found, doubts}, [][]string{{ahead, last}, nil})
}
