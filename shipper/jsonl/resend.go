package jsonl

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/slogtrail/slogtrail/internal/archive/chain"
	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/archive/seqset"
	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/fsutil"
	"github.com/slogtrail/slogtrail/internal/text"
	"github.com/slogtrail/slogtrail/shipper"
)

const (
	resendFile    = "archive.runs"
	resendPurpose = "slogtrail runs\n"
	resendVersion = 1
	// saveResendsEvery bounds how much recovery reads to bring the filter up to date.
	saveResendsEvery = 64 << 20

	// What is forgotten beyond these limits is written again if it is resent.
	maxRuns      = 50_000
	maxRanges    = 1024
	maxRunIDSize = 64
)

// resendFilter is what the archive holds of each run, so that an event which a
// producer sends again is known even after JetStream has forgotten its id. It
// can always be rebuilt from the data. Its file is signed, because a forged one
// would make the archive leave events out.
type resendFilter struct {
	V       int    `json:"v"`
	Archive string `json:"archive"`
	// Record and File say how far into the archive the saved filter reaches.
	Record uint64 `json:"record"`
	File   string `json:"file"`
	// Unannounced says that events were archived since the last audit.checkpoint.
	// It is kept here because it must outlast a restart, and is rebuilt the same way.
	Unannounced bool                `json:"unannounced"`
	Runs        map[string]*heldRun `json:"runs"` // by service and run id

	sinceSave int64  // bytes archived since the file was written
	key       []byte // scratch space
}

// heldRun is which events of one run the archive holds.
type heldRun struct {
	Seqs seqset.Set `json:"seqs"`
	// The range of their ids. An event with a known seq but an id outside it is no
	// resend: its producer has reused the run's numbers.
	MinID string `json:"minId"`
	MaxID string `json:"maxId"`
}

func (r *heldRun) holds(e *shipper.Event) bool {
	return r.Seqs.Has(e.Seq) && r.MinID <= e.ID && e.ID <= r.MaxID
}

func (r *heldRun) add(e *shipper.Event) {
	r.Seqs.Add(e.Seq, e.Seq)
	if len(r.Seqs) > maxRanges {
		r.Seqs = slices.Delete(r.Seqs, 0, maxRanges/2)
	}
	if e.ID < r.MinID {
		r.MinID = strings.Clone(e.ID) // or it would keep the whole event alive
	}
	if e.ID > r.MaxID {
		r.MaxID = strings.Clone(e.ID)
	}
}

// addUnlessResend notes that the archive gets e, unless it is a resend of an event that it holds.
func (f *resendFilter) addUnlessResend(e *shipper.Event) (isResend bool) {
	if e.RunID != "" && e.Seq > 0 && len(e.RunID) <= maxRunIDSize {
		r := f.runOf(e)
		if r.holds(e) {
			return true
		}
		r.add(e)
	}
	if e.Action != event.ActionCheckpoint {
		f.Unannounced = true
	}
	return false
}

// runOf returns the entry of e's run, which it makes if there is none. The key has
// the service too, which NATS permissions vouch for. So one service cannot make
// the archive leave out another's events by using its run id.
func (f *resendFilter) runOf(e *shipper.Event) *heldRun {
	f.key = append(f.key[:0], text.Cut(e.Service, 256)...)
	f.key = append(f.key, ' ')
	f.key = append(f.key, e.RunID...)
	r := f.Runs[string(f.key)]
	if r == nil {
		f.makeRoom()
		r = &heldRun{MinID: strings.Clone(e.ID)}
		f.Runs[string(f.key)] = r
	}
	return r
}

// makeRoom forgets the runs that have been quiet for longest; ids start with their time.
func (f *resendFilter) makeRoom() {
	if len(f.Runs) < maxRuns {
		return
	}
	keys := slices.SortedFunc(maps.Keys(f.Runs), func(a, b string) int { return cmp.Compare(f.Runs[a].MaxID, f.Runs[b].MaxID) })
	for _, key := range keys[:maxRuns/10] {
		delete(f.Runs, key)
	}
}

// loadResendFilter reads the saved filter, and adds what was sealed after it.
func (w *writer) loadResendFilter() error {
	w.resends = w.readResendFilter()
	if w.resends != nil && w.resends.Record > w.head.N {
		w.reportFault("the archive ends earlier than it did; what the stream still holds is written again",
			event.Integrity{Reason: reasonChanged, File: w.resends.File})
		w.resends = nil
	}
	if w.resends == nil {
		w.resends = &resendFilter{V: resendVersion, Archive: w.id, Runs: map[string]*heldRun{}}
		// An unfit file could look current again once the chain has grown.
		if err := os.Remove(w.path(resendFile)); err != nil && !errors.Is(err, os.ErrNotExist) {
			return err
		}
	}
	return w.updateResendFilter()
}

// readResendFilter returns nil unless the file is there, signed with our key, and of this archive.
func (w *writer) readResendFilter() *resendFilter {
	saved, _ := os.ReadFile(w.path(resendFile)) // what cannot be read is rebuilt
	if !seal.VerifyJSON(w.key.Public(), resendPurpose, saved) {
		return nil
	}
	f := new(resendFilter)
	if json.Unmarshal(saved, f) != nil || f.V != resendVersion || f.Archive != w.id || f.Runs == nil {
		return nil
	}
	return f
}

// updateResendFilter adds the batches that were sealed after the filter was saved.
func (w *writer) updateResendFilter() error {
	if w.resends.Record == w.head.N {
		return nil
	}
	names, err := seal.List(w.opts.Dir)
	if err != nil {
		return err
	}
	from, _ := seal.ParseName(w.resends.File)
	names = slices.DeleteFunc(names, func(n seal.Name) bool { return n.Compare(from) < 0 })
	return chain.Batches(w.opts.Dir, names, w.resends.Record, func(r *seal.Record, data []byte, _ error) error {
		if r.N > w.head.N { // not ours
			return nil
		}
		w.resends.sinceSave += r.Length
		for line := range bytes.Lines(data) { // none, if the batch is damaged
			if e, err := shipper.ParseEvent(line); err == nil {
				w.resends.addUnlessResend(&e)
			}
		}
		return nil
	})
}

func (w *writer) saveResendFilterIfDue() {
	if w.resends.sinceSave >= saveResendsEvery {
		w.saveResendFilter()
	}
}

func (w *writer) saveResendFilter() {
	if w.head.N == 0 {
		return
	}
	w.resends.Record = w.head.N
	w.resends.File = w.head.File
	w.resends.sinceSave = 0
	if err := fsutil.WriteFile(w.opts.disk, w.path(resendFile), seal.SignJSON(w.key, resendPurpose, w.resends), 0o600); err != nil {
		w.opts.Log.Warn("cannot save the archive's list of runs; the next start rebuilds it", "sink", w.opts.Name, "error", err)
	}
}
