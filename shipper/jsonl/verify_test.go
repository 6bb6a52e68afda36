package jsonl

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/archive/verify"
	. "github.com/slogtrail/slogtrail/internal/testkit"
)

func withLines(change func([]string) []string) func(string) string {
	return func(text string) string { return strings.Join(append(change(Lines(text)), ""), "\n") }
}

func without(from, to int) func(string) string {
	return withLines(func(l []string) []string { return slices.Delete(l, from, to) })
}

func (f *fixture) remove(names ...string) {
	for _, name := range names {
		Check(f.t, os.Remove(f.file(name)))
	}
}

func (f *fixture) gzip(names ...string) {
	for _, name := range names {
		var out bytes.Buffer
		w := gzip.NewWriter(&out)
		Must(w.Write(Must(os.ReadFile(f.file(name)))))
		Check(f.t, w.Close())
		f.edit(name+".gz", appending(out.String()))
		f.remove(name)
	}
}

func TestVerifyTellsFaultsApart(t *testing.T) {
	replaceIn := func(line int, with string) func(string) string {
		return withLines(func(l []string) []string { l[line] = strings.Replace(l[line], "u-1", with, 1); return l })
	}
	for name, c := range map[string]struct {
		change func(*fixture)
		want   []string
	}{
		"a byte":          {func(f *fixture) { f.edit(data2, replaceIn(5, "u-2")) }, []string{"altered " + data2 + " 5-8"}},
		"a longer line":   {func(f *fixture) { f.edit(data2, replaceIn(5, "u-1000")) }, []string{"altered " + data2 + " 5-8"}},
		"a line is gone":  {func(f *fixture) { f.edit(data2, without(1, 2)) }, []string{"missing " + data2 + " 1-4"}},
		"the end is cut":  {func(f *fixture) { f.edit(data3, without(10, 12)) }, []string{"missing " + data3 + " 9-12"}},
		"a line is added": {func(f *fixture) { f.edit(data1, appending("{}\n")) }, []string{"unsealed " + data1 + " 13-13"}},
		"a data file":     {func(f *fixture) { f.remove(data3) }, []string{"missing " + data3}},
		"a middle file":   {func(f *fixture) { f.remove(data2, seal2) }, []string{"missing", "incomplete"}},
		"the first file":  {func(f *fixture) { f.remove(data1, seal1) }, []string{"missing"}},
		"the last seals":  {func(f *fixture) { f.remove(seal3) }, []string{"unsealed " + data3 + " 1-12"}},
		"a foreign file":  {func(f *fixture) { f.edit("audit-extra.jsonl", appending("{}\n")) }, []string{"unsealed audit-extra.jsonl"}},
		"a forged twin": {func(f *fixture) {
			f.edit("twin", appending("{}\n"))
			f.gzip("twin")
			_ = os.Rename(f.file("twin.gz"), f.file(data1+".gz"))
		}, []string{"altered " + data1 + ".gz"}},
		"all seals": {func(f *fixture) { f.remove(seal1, seal2, seal3, data1, data2) }, []string{"unsealed " + data3 + " 1-12", "missing"}},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, Options{}).days(3)
			Check(t, f.Close())
			c.change(f)
			wantFindings(t, f.verify(), false, c.want...)
		})
	}
	wantFindings(t, Must(verify.Archive(ctx, t.TempDir(), verify.Options{})), false, "missing")
	wantFindings(t, Must(verify.Archive(ctx, filepath.Join(t.TempDir(), "none"), verify.Options{})), false, "missing")
}

func TestVerifyNeedsTheRightKey(t *testing.T) {
	f, forged := newFixture(t, Options{}), newFixture(t, Options{}).days(1)
	wantFindings(t, Must(verify.Archive(ctx, forged.opts.Dir, verify.Options{Keys: f.keys()})), false, "other_key")
	r := Must(verify.Archive(ctx, forged.opts.Dir, verify.Options{}))
	Equal(t, "without a key", []bool{r.OK, r.KeyChecked}, []bool{true, false})
}

func TestGzippedFilesVerifyAndTheArchiveGoesOn(t *testing.T) {
	f := newFixture(t, Options{}).days(2)
	f.gzip(data1, seal1, data2) // the last one from under the running archive
	f.add(1)
	Check(t, f.Close())
	f.gzip(data3, seal3)
	f.open()
	f.add(1)
	wantFindings(t, f.verify(), true)
	Equal(t, "events and faults", []any{f.verify().Events, f.audit.String()}, []any{int64(26), ""})

	f.edit(data1+".gz", func(s string) string { return s[:len(s)-6] })
	wantFindings(t, f.verify(), false, "altered "+data1+".gz")
}

func TestVerifyNoticesEveryChange(t *testing.T) {
	f := newFixture(t, Options{}).days(1)
	Must(Prune(ctx, f.opts, f.now))
	f.days(2)
	Check(t, f.Close())
	f.edit(data3, appending("left by a crash"))
	Check(t, RotateKey(false, f.opts))
	f.open()
	f.days(1)
	Check(t, f.Announce(ctx))
	Check(t, f.Close())
	o := verify.Options{Keys: f.keys(), Checkpoints: Must(verify.ParseCheckpoints([]byte(f.audit.String())))}
	Equal(t, "before any change", Must(verify.Archive(ctx, f.opts.Dir, o)).OK, true)
	files := Must(filepath.Glob(f.file("audit-*")))

	rapid.Check(t, func(rt *rapid.T) {
		copied := &fixture{t: t, opts: Options{Dir: t.TempDir()}}
		Check(t, os.CopyFS(copied.opts.Dir, os.DirFS(f.opts.Dir)))
		name := filepath.Base(rapid.SampledFrom(files).Draw(rt, "file"))
		text := string(Must(os.ReadFile(f.file(name))))
		lines := strings.SplitAfter(text, "\n")
		at, line := rapid.IntRange(0, max(len(text)-1, 0)).Draw(rt, "byte"), rapid.IntRange(0, len(lines)-1).Draw(rt, "line")
		other := rapid.IntRange(0, len(lines)-1).Draw(rt, "other line")
		changed := text
		switch rapid.SampledFrom(strings.Fields("flip insert cut delete copy swap remove pair rename")).Draw(rt, "change") {
		case "flip":
			if text != "" {
				changed = text[:at] + string([]byte{text[at] ^ 1<<rapid.IntRange(0, 7).Draw(rt, "bit")}) + text[at+1:]
			}
		case "insert":
			changed = text[:at] + rapid.SampledFrom([]string{" ", "\n", "\r", "{}\n"}).Draw(rt, "text") + text[at:]
		case "cut":
			changed = text[:at]
		case "delete":
			changed = strings.Join(slices.Delete(lines, line, line+1), "")
		case "copy":
			changed = strings.Join(slices.Insert(lines, other, lines[line]), "")
		case "swap":
			lines[line], lines[other] = lines[other], lines[line]
			changed = strings.Join(lines, "")
		case "remove":
			copied.remove(name)
		case "pair":
			n, _ := seal.ParseName(name)
			copied.remove(n.Data(), n.Seal())
		case "rename":
			n, _ := seal.ParseName(name)
			to := seal.Name{Day: n.Day, Part: 7}
			Check(t, errors.Join(os.Rename(copied.file(n.Data()), copied.file(to.Data())), os.Rename(copied.file(n.Seal()), copied.file(to.Seal()))))
		}
		if _, err := os.Stat(copied.file(name)); err == nil {
			if changed == text {
				rt.Skip("no change")
			}
			copied.edit(name, func(string) string { return changed })
		}
		if Must(verify.Archive(ctx, copied.opts.Dir, o)).OK {
			rt.Fatal("it passed")
		}
	})
}

func TestNoFalseAlarmWhileTheArchiveIsInUse(t *testing.T) {
	f := newFixture(t, Options{MaxFileBytes: 3000})
	f.add(1)
	verifying, stop := context.WithCancel(ctx)
	var wg sync.WaitGroup
	var stopped sync.RWMutex // between a crash and the restart, unsealed bytes are rightly a fault
	passes, keys := 0, f.keys()
	wg.Go(func() {
		for ; verifying.Err() == nil || passes == 0; passes++ {
			stopped.RLock()
			if r, err := verify.Archive(ctx, f.opts.Dir, verify.Options{Keys: keys}); err != nil || !r.OK {
				t.Errorf("%v %+v", err, r.Findings)
			}
			stopped.RUnlock()
		}
	})
	for round := range 120 {
		f.now = f.now.Add(time.Duration(round%5-1) * 5 * time.Hour)
		f.add(3)
		switch round % 12 {
		case 3:
			f.restart()
		case 6:
			f.publish(f.run.Many(2)...)
			f.failFrom(round/12%4, syscall.EIO)
			_ = f.ship(2)
			f.disk.Fail(nil)
			stopped.Lock()
			f.kill()
			f.open()
			stopped.Unlock()
		case 9:
			Must(f.prune(f.now.Add(-72*time.Hour), reasonManual))
		}
	}
	stop()
	wg.Wait()
}

func TestACheckpointShowsThatTheEndWasRemoved(t *testing.T) {
	f := newFixture(t, Options{}).days(3)
	Check(t, f.Announce(ctx))
	Check(t, f.Close())
	event := f.audit.String()
	against := func(dir, text string) *verify.Report {
		return Must(verify.Archive(ctx, dir, verify.Options{Checkpoints: Must(verify.ParseCheckpoints([]byte(text)))}))
	}
	fromSIEM := string(Must(json.MarshalIndent([]map[string]string{{"_raw": event}}, "", " ")))
	Equal(t, "checkpoints found", against(f.opts.Dir, fromSIEM).Checkpoints, 1)
	wantFindings(t, against(f.opts.Dir, strings.Replace(event, `"record":9`, `"record":8`, 1)), false, "altered")
	wantFindings(t, against(newFixture(t, Options{}).days(1).opts.Dir, event), false, "missing")

	f.remove(data3, seal3)
	wantFindings(t, f.verify(), true) // the directory alone cannot show it
	wantFindings(t, against(f.opts.Dir, event), false, "missing")
	f.remove(resendFile.name) // so that nothing tells of the loss
	f.open()
	f.days(2) // and the chain grows past that record again
	wantFindings(t, against(f.opts.Dir, event), false, "altered")
}

func TestAPruneOfPlantedSealsDoesNotCoverARemoval(t *testing.T) {
	f, forger := newFixture(t, Options{}), newFixture(t, Options{})
	f.now = dayOne.AddDate(0, 1, 0)
	f.days(2)
	for range 10 {
		forger.add(1)
	}
	f.remove("audit-2025-04-01.jsonl", "audit-2025-04-01.seal")
	f.edit(seal1, appending(string(Must(os.ReadFile(forger.file(seal1))))))
	Equal(t, "pruned", Must(f.prune(dayOne.AddDate(0, 0, 2), reasonRetention)).Files, []string{data1})
	wantFindings(t, f.verify(), false, "pruned", "missing")
}
