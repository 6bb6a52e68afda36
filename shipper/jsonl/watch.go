package jsonl

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/slogtrail/slogtrail/internal/archive/chain"
	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/archive/verify"
	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/shipper"
)

const (
	// firstVerifyAfter lets the shipper start first. Files are easiest to change while
	// it is stopped, so each start is followed by a pass.
	firstVerifyAfter = 5 * time.Second
	// settleTime is how long a missing event, or the gap that explains it, may still be on its way.
	settleTime = 10 * time.Minute
	// maxFaultEvents is how many faults one pass reports. Others wait for the next.
	maxFaultEvents = 100
)

var watchFile = sideFile{name: "archive.verified", purpose: "slogtrail verified\n"}

const watchVersion = 1

// watchState is the result of the latest pass. It is saved, so that a restart neither hides a fault nor reports it again.
type watchState struct {
	V        int                  `json:"v"`
	Archive  string               `json:"archive"`
	Result   shipper.Verification `json:"result"`
	Reported []string             `json:"reported"` // from faultID
}

// Verification returns the result of the latest check of the whole archive, or the zero value if there has been none.
func (a *Archive) Verification() shipper.Verification {
	if state := a.watched.Load(); state != nil {
		return state.Result
	}
	return shipper.Verification{}
}

func (a *Archive) loadWatchState() {
	state := new(watchState)
	if _, ok := loadSideFile(a, watchFile, state, a.keys...); !ok || state.V != watchVersion || state.Archive != a.id {
		state = new(watchState)
	}
	a.watched.Store(state)
}

// watchLoop verifies the archive again and again, until ctx ends.
func (a *Archive) watchLoop(ctx context.Context) {
	soon := min(firstVerifyAfter, a.opts.VerifyEvery)
	for wait := soon; ; {
		select {
		case <-time.After(wait):
		case <-ctx.Done():
			return
		}
		wait = soon
		if a.verifyOnce(ctx) {
			wait = a.opts.VerifyEvery
		}
	}
}

// verifyOnce makes a pass, and reports whether it could: a new archive has nothing to verify.
func (a *Archive) verifyOnce(ctx context.Context) bool {
	began := time.Now()
	o := verify.Options{SettledBy: began.Add(-settleTime), Progress: gently(ctx)}
	// This recovers first, so what a crash has left is no fault. If it fails, so does each write, and that is reported.
	err := a.withWriter(func(w *writer) error {
		if w.head.N > 0 {
			o.Keys = w.keys
			o.Checkpoints = []event.Checkpoint{a.key.Checkpoint(&w.head)} // shows if the end is removed
		}
		return nil
	})
	if err != nil || o.Keys == nil {
		return false
	}
	report, err := verify.Archive(ctx, a.opts.Dir, o)
	if ctx.Err() != nil {
		return false
	}
	faults := report.Faults()
	if err != nil {
		faults = append(faults, chain.NewFinding(chain.Missing, "", "the archive cannot be read: %v", err))
	}
	earlier := a.watched.Load().Reported
	state := &watchState{V: watchVersion, Archive: a.id, Reported: a.reportNewFaults(faults, earlier)}
	if err != nil { // the pass has not seen everything, so the earlier faults may still be there
		state.Reported = slices.Compact(slices.Sorted(slices.Values(append(state.Reported, earlier...))))
	} else {
		a.known.forgetBefore(began)
	}
	state.Result = shipper.Verification{Time: time.Now().UTC(), Faults: len(faults)}
	if len(faults) > 0 {
		state.Result.Problem = describe(faults[0])
	}
	saveSideFile(a, watchFile, state)
	a.watched.Store(state)
	return true
}

// reportNewFaults returns which of the faults have been reported, now or earlier.
// One that was mended drops out, and so is reported again if it comes back.
func (a *Archive) reportNewFaults(faults []chain.Finding, earlier []string) (reported []string) {
	events := 0
	for _, f := range faults {
		id := faultID(f)
		if !slices.Contains(earlier, id) && !a.known.has(f.File) {
			if events == maxFaultEvents {
				continue
			}
			events++
			a.reportFault("the archive fails verification: "+describe(f), event.Integrity{Reason: reasonVerification, File: f.File, Bytes: f.Bytes})
		}
		reported = append(reported, id)
	}
	return reported
}

func describe(f chain.Finding) string { return f.Kind + ": " + f.String() }

// faultID is the same for a fault in each pass. The end of a damaged range may move while its file grows.
func faultID(f chain.Finding) string {
	what := f.String()
	if f.FirstLine > 0 {
		what = fmt.Sprint(f.File, " ", f.FirstLine)
	}
	return seal.Sum([]byte(what))[:16]
}

// gently returns a function that, called often during some work, holds that to a tenth of the time.
func gently(ctx context.Context) func(int) {
	const slice, rest = 10 * time.Millisecond, 9
	resumed := time.Now()
	return func(int) {
		worked := time.Since(resumed)
		if worked < slice {
			return
		}
		select {
		case <-time.After(rest * min(worked, time.Second)):
		case <-ctx.Done():
		}
		resumed = time.Now()
	}
}

// knownDamage is the files whose damage the writer has reported, and when. The
// next pass finds that damage too, but it is one fault.
type knownDamage struct {
	mu    sync.Mutex
	files map[string]time.Time
}

func (k *knownDamage) add(file string) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.files == nil {
		k.files = map[string]time.Time{}
	}
	k.files[file] = time.Now()
}

func (k *knownDamage) has(file string) bool {
	k.mu.Lock()
	defer k.mu.Unlock()
	_, has := k.files[file]
	return has
}

func (k *knownDamage) forgetBefore(t time.Time) {
	k.mu.Lock()
	defer k.mu.Unlock()
	maps.DeleteFunc(k.files, func(_ string, reported time.Time) bool { return reported.Before(t) })
}
