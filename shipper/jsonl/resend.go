package jsonl

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/slogtrail/slogtrail/internal/archive/seqset"
	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/text"
	"github.com/slogtrail/slogtrail/shipper"
)

// Beyond these limits the filter grows vaguer, and more events are looked up.
const (
	maxRuns   = 50_000
	maxRanges = 1024
)

// resendFilter tells from an event's run and seq that the archive cannot hold it yet,
// which is so for nearly all. The others are looked up in the data. So the filter never
// decides that an event is left out, and it does no harm if it suspects too many.
type resendFilter struct {
	V       int    `json:"v"`
	Archive string `json:"archive"`
	// These say how far into the archive the saved filter reaches: up to a record, after
	// which the file and its seals go on at the given offsets.
	Record     uint64 `json:"record"`
	File       string `json:"file"`
	SealOffset int64  `json:"sealOffset,omitempty"`
	DataOffset int64  `json:"dataOffset,omitempty"`
	// Unannounced says that events were archived since the last audit.checkpoint.
	// It is kept here because it must outlast a restart, and is rebuilt the same way.
	Unannounced bool                `json:"unannounced"`
	Runs        map[string]*heldRun `json:"runs"` // by service and run id
	// UnknownUntil is the Unix time up to which the archive may hold events that Runs does not show.
	UnknownUntil int64 `json:"unknownUntil,omitempty"`

	savedBytes int64  // of its file
	sinceSave  int64  // bytes archived since that was written
	key        []byte // scratch space
}

// heldRun is which events of one run the archive may hold.
type heldRun struct {
	Seqs seqset.Set `json:"seqs"`
	// The range of their ids, and the Unix time of the newest.
	MinID  string `json:"minId"`
	MaxID  string `json:"maxId"`
	Latest int64  `json:"latest,omitempty"`
}

func (r *heldRun) mayHold(e *shipper.Event) bool {
	return r.Seqs.Has(e.Seq) && r.MinID <= e.ID && e.ID <= r.MaxID
}

func (r *heldRun) add(e *shipper.Event) {
	r.Seqs.Add(e.Seq, e.Seq)
	if len(r.Seqs) > maxRanges { // the older half becomes one range
		r.Seqs.Add(r.Seqs[0][0], r.Seqs[maxRanges/2][1])
	}
	if e.ID < r.MinID {
		r.MinID = strings.Clone(e.ID) // or it would keep the whole event alive
	}
	if e.ID > r.MaxID {
		r.MaxID = strings.Clone(e.ID)
	}
	r.Latest = max(r.Latest, e.Time.Unix())
}

// add notes that the archive gets e, and reports whether it may hold e already.
func (f *resendFilter) add(e *shipper.Event) (suspect bool) {
	if e.RunID == "" || e.Seq == 0 {
		return false
	}
	r := f.runOf(e)
	suspect = r.mayHold(e) || f.UnknownUntil > 0 && e.Time.Unix() <= f.UnknownUntil
	r.add(e)
	return suspect
}

// noteArchived is for each event that is written.
func (f *resendFilter) noteArchived(e *shipper.Event) {
	if e.Action != event.ActionCheckpoint {
		f.Unannounced = true
	}
}

// runOf returns the entry of e's run, which it makes if there is none.
func (f *resendFilter) runOf(e *shipper.Event) *heldRun {
	f.key = append(f.key[:0], text.Cut(e.Service, 256)...)
	f.key = append(f.key, ' ')
	f.key = append(f.key, text.Cut(e.RunID, 64)...) // runs that share an entry only make more suspects
	r := f.Runs[string(f.key)]
	if r == nil {
		f.makeRoom()
		r = &heldRun{MinID: strings.Clone(e.ID)}
		f.Runs[string(f.key)] = r
	}
	return r
}

// makeRoom forgets the runs that have been quiet for longest.
func (f *resendFilter) makeRoom() {
	if len(f.Runs) < maxRuns {
		return
	}
	keys := slices.SortedFunc(maps.Keys(f.Runs), func(a, b string) int { return cmp.Compare(f.Runs[a].Latest, f.Runs[b].Latest) })
	for _, key := range keys[:maxRuns/10] {
		latest := cmp.Or(f.Runs[key].Latest, time.Now().Unix()) // a saved run need not say
		f.UnknownUntil = max(f.UnknownUntil, latest)
		delete(f.Runs, key)
	}
}
