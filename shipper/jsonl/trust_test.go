package jsonl

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/archive/verify"
	"github.com/slogtrail/slogtrail/internal/fsutil"
	"github.com/slogtrail/slogtrail/internal/search"
	. "github.com/slogtrail/slogtrail/internal/testkit"
)

// forgery returns the seal line for an invented batch, given the record that would be right for it.
type forgery func(f *fixture, r seal.Record) string

func strangersKey(t testing.TB) seal.Key {
	return Must(seal.NewKey(fsutil.OS{}, filepath.Join(t.TempDir(), "key")))
}

var forgeries = map[string]forgery{
	"no seal": func(*fixture, seal.Record) string { return "" },
	"unsigned": func(_ *fixture, r seal.Record) string {
		return fmt.Sprintf(`{"n":%d,"offset":%d,"length":%d,"sha256":%q}`+"\n", r.N, r.Offset, r.Length, r.SHA256)
	},
	"our key named": func(f *fixture, r seal.Record) string {
		line := string(r.Sign(strangersKey(f.t)))
		return strings.Replace(line, r.Key, f.key.Public(), 1)
	},
	"our key named, under a stranger's record": func(f *fixture, r seal.Record) string {
		stranger := strangersKey(f.t)
		line := strings.Replace(string(r.Sign(stranger)), stranger.Public(), f.key.Public(), 1)
		above := seal.Record{Archive: r.Archive, N: r.N + 1, File: r.File, Offset: r.Offset + r.Length, Prev: seal.Sum([]byte(line))}
		return line + string(above.Sign(stranger))
	},
	"a stranger's key": func(f *fixture, r seal.Record) string { return string(r.Sign(strangersKey(f.t))) },
	"a stranger's key that claims a loss": func(f *fixture, r seal.Record) string {
		r.NewKey, r.StreamTime, r.Times = true, dayOne.AddDate(900, 0, 0), seal.Span{1, 2}
		return string(r.Sign(strangersKey(f.t)))
	},
	"a tail full of a stranger's records": func(f *fixture, r seal.Record) string {
		return strings.Repeat(string(r.Sign(strangersKey(f.t))), 70)
	},
	"a stranger's newer format":                 func(f *fixture, r seal.Record) string { return newerFormat(strangersKey(f.t), r) },
	"a tail full of copies of our first record": func(f *fixture, _ seal.Record) string { return strings.Repeat(Lines(f.read(seal1))[0]+"\n", 70) },
}

// forge appends events, and what passes for their seal, to the first pair of files.
func (f *fixture) forge(seals forgery, events ...string) {
	text := strings.Join(events, "\n") + "\n"
	lines := Lines(f.read(seal1))
	head := recordIn(lines[len(lines)-1] + "\n")
	r := head
	r.N, r.Prev, r.SHA256 = head.N+1, head.Hash, seal.Sum([]byte(text))
	r.Offset, r.Length = head.Offset+head.Length, int64(len(text))
	r.Line, r.Lines = head.Line+head.Lines, int64(len(events))
	f.edit(seal1, appending(seals(f, r)))
	f.edit(data1, appending(text))
}

func TestAnInventedEventIsNeverRead(t *testing.T) {
	for name, seals := range forgeries {
		for _, stopped := range []bool{false, true} {
			t.Run(fmt.Sprint(name, "/", stopped), func(t *testing.T) {
				f := newFixture(t, Options{})
				f.addAt(day(-9))
				f.now = dayOne.Add(time.Hour)
				f.add(2)
				f.forge(seals, NewRun().Next(Msg("never published")))
				if stopped {
					Check(t, f.Close())
					found, doubts := f.found(search.Filter{}, f.keys()...)
					Equal(t, "found, and doubted, before the archive notices", []any{found, len(doubts) > 0}, []any{f.published(), true})
					f.open()
				}

				f.now = day(2)
				f.add(3)
				for _, keys := range [][]string{f.keys(), nil} {
					found, doubts := f.found(search.Filter{}, keys...)
					Equal(t, "found, and doubts", [][]string{found, doubts}, [][]string{f.published(), {"abandoned"}})
					found, _ = f.found(search.Filter{Since: day(0)}, keys...)
					Equal(t, "found by time", found, f.published()[1:])
				}
				r := f.verify()
				Equal(t, "verified, with abandoned bytes", []bool{r.OK, r.AbandonedBytes > 0}, []bool{true, true})

				// Nor does anything else go by the abandoned seals.
				f.publish(f.published()[1])
				Check(t, f.ship(1))
				Equal(t, "resends", f.Resends(), 1)
				Equal(t, "pruned", Must(f.prune(day(2), reasonRetention)).Files[0], data1)
				wantFindings(t, f.verify(), true, "pruned")
			})
		}
	}
}

func TestWhatIsAddedBesideAnIdleShipperIsNotTakenForItsWork(t *testing.T) {
	const planted = "audit-2025-03-01_007"
	f := newFixture(t, Options{}).days(1)
	f.edit(data1, appending(f.run.Next()+"\n"))
	_, doubts := f.found(search.Filter{})
	Equal(t, "doubts", doubts, []string{"in_progress"})

	f = newFixture(t, Options{}).days(1)
	f.edit(planted+".jsonl", appending(f.run.Next()+"\n"))
	wantFindings(t, f.verify(), false, "unsealed "+planted+".jsonl 1-1")
	f.edit(planted+".seal", appending(""))
	Check(t, os.Chtimes(f.file(planted+".seal"), time.Time{}, time.Now().Add(-time.Minute))) // so the shipper has sealed since
	wantFindings(t, f.verify(), false, "unsealed "+planted+".jsonl 1-1")
}

func TestInventedEventsDoNotPushOutRealOnes(t *testing.T) {
	for name, seals := range forgeries {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, Options{})
			f.add(3)
			coming := f.run.Many(5)
			// The very lines, ids and all, of events that the stream has yet to deliver.
			f.forge(seals, coming[1:]...)
			f.add(1)
			Check(t, f.Close())
			f.remove(resendFile.name)
			f.open()
			f.publish(coming...)
			Check(t, f.ship(5))
			Equal(t, "sealed events", f.verify().Events, 9)
		})
	}
}

func TestAStrangersRecordAccountsForNothing(t *testing.T) {
	f := newFixture(t, Options{}).days(2)
	Check(t, f.Close())
	Check(t, RotateKey(false, f.opts))
	f.open()
	f.days(1)
	Check(t, f.Close())
	lastOfDayOne := recordIn(Lines(f.read(seal1))[2] + "\n")
	f.remove(data1, seal1)
	f.edit(data3, appending("invented\n"))
	planted := seal.Name{Day: "2025-03-02", Part: 1}
	r := seal.Record{
		Archive: f.id, N: 99, Kind: seal.KindAbandon, File: planted.Data(),
		Pruned: &seal.Pruned{Through: data1, Record: lastOfDayOne.N, Hash: lastOfDayOne.Hash},
		Abandoned: []seal.Extent{
			Must(seal.Digest(seal.Dir(f.opts.Dir), data3, int64(len(f.read(data3))-len("invented\n")), math.MaxInt64)),
			Must(seal.Digest(seal.Dir(f.opts.Dir), seal2, 0, math.MaxInt64)), // with the rotation
		},
	}
	f.edit(planted.Seal(), appending(string(r.Sign(strangersKey(t)))))
	found, doubts := f.found(search.Filter{}, f.keys()[0])
	Equal(t, "found", found, f.published()[12:])
	Contains(t, strings.Join(doubts, " "), "unsealed")
	Lacks(t, strings.Join(doubts, " "), "abandoned")
	Contains(t, fmt.Sprint(f.verify().Findings), "no prune is on record")
}

// newerFormat returns a record as a later release might sign it.
func newerFormat(key seal.Key, r seal.Record) string {
	r.V, r.Key = seal.Version+1, key.Public()
	return string(seal.SignJSON(key, "slogtrail seal\n", &r))
}

func TestANewerFormatIsNamed(t *testing.T) {
	f := newFixture(t, Options{})
	f.add(1)
	Check(t, f.Close())
	f.forge(func(f *fixture, r seal.Record) string { return newerFormat(f.key, r) }, f.run.Next())
	_, err := verify.Archive(ctx, f.opts.Dir, verify.Options{})
	Fails(t, err, "newer format", "version 2")
	_, err = Open(f.opts)
	Fails(t, err, "newer format")
}

func TestRecoveryDoesNotGoOnFromAStrangersRecord(t *testing.T) {
	f := newFixture(t, Options{})
	f.add(3)
	r := seal.Record{Archive: f.id, N: 2, File: data2, Prev: f.writer.head.Hash, NewKey: true}
	f.edit(seal2, appending(string(r.Sign(strangersKey(t)))))
	f.writer.closeFiles() // as after a failed write
	f.writer = nil
	Fails(t, f.ship(1), "not signed with its key")
	Check(t, f.Close())
	_, err := Open(f.opts)
	Fails(t, err, "someone has added "+data2)
}

func TestASearchSaysWhatItCannotVouchFor(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*fixture)
		found  int
		doubts []string
	}{
		"nothing":           {func(*fixture) {}, 36, nil},
		"a file's seals":    {func(f *fixture) { f.remove(seal3) }, 24, []string{"unsealed"}},
		"a day":             {func(f *fixture) { f.remove(data2, seal2) }, 24, []string{"missing"}},
		"a data file":       {func(f *fixture) { f.remove(data2) }, 24, []string{"missing"}},
		"a file of its own": {func(f *fixture) { f.edit("more.jsonl", appending(f.run.Next()+"\n")) }, 36, []string{"unsealed"}},
		"a day under another": {func(f *fixture) {
			f.edit("audit-2025-03-04.jsonl", appending(f.read(data1)))
			f.edit("audit-2025-03-04.seal", appending(f.read(seal1)))
		}, 36, []string{"altered"}},
		"a day of an archive with the same key": {func(f *fixture) {
			twin := newFixture(f.t, Options{KeyFile: f.opts.Dir + ".key"}).days(2)
			f.edit(data2, func(string) string { return twin.read(data2) })
			f.edit(seal2, func(string) string { return twin.read(seal2) })
		}, 24, []string{"altered"}},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, Options{}).days(3)
			Check(t, f.Close())
			c.change(f)
			found, doubts := f.found(search.Filter{}, f.keys()...)
			Equal(t, "found", len(found), c.found)
			Equal(t, "doubts", doubts, c.doubts)
		})
	}
}

func TestASearchTakesKeysAsVerifyDoes(t *testing.T) {
	f := newFixture(t, Options{}).days(1)
	for _, lost := range []bool{false, false, true} {
		Check(t, f.Close())
		if lost {
			Check(t, os.Remove(f.opts.Dir+".key"))
		}
		Check(t, RotateKey(lost, f.opts))
		f.open()
		f.days(1)
	}
	keys := f.keys()
	for i, want := range []int{36, 36, 36, 12} {
		found, doubts := f.found(search.Filter{}, keys[i])
		Equal(t, fmt.Sprint("found with key ", i), len(found), want)
		Contains(t, strings.Join(doubts, " "), "other_key")
	}
	found, doubts := f.found(search.Filter{}, keys...)
	Equal(t, "with all keys", []any{len(found), doubts}, []any{48, []string{"key_change"}})
	found, doubts = f.found(search.Filter{}, strangersKey(t).Public())
	Equal(t, "with a stranger's", []any{len(found), doubts[len(doubts)-1]}, []any{0, "other_key"})
}

// Few signatures are checked, so each of the others must be shown by the hashes.
func TestEachSignatureOfALongChainCounts(t *testing.T) {
	const records = 1030 // more than one window
	f := newFixture(t, Options{})
	Check(t, f.Close())
	f.opts.disk = NoSync{}
	f.open()
	f.publish(f.run.Many(records)...)
	Check(t, errors.Join(f.ship(1), f.Close()))
	sound := Lines(f.read(seal1))
	for _, i := range []int{0, 500, 1022, 1023, 1024, records - 1} {
		f.edit(seal1, withLines(func([]string) []string {
			lines := slices.Clone(sound)
			_, signature, _ := strings.Cut(sound[(i+1)%records], `"sig":`)
			body, _, _ := strings.Cut(sound[i], `"sig":`)
			lines[i] = body + `"sig":` + signature
			return lines
		}))
		r := f.verify()
		Equal(t, fmt.Sprint("verified and sealed with record ", i+1, " changed"), []any{r.OK, r.Events}, []any{false, int64(records - 1)})
	}
}
