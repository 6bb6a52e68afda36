// Package resend recognises events that an archive holds already. A producer that got no
// acknowledgement sends its event again, and the stream may store that as a second message.
package resend

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/slogtrail/slogtrail/internal/archive/seqset"
	"github.com/slogtrail/slogtrail/internal/text"
	"github.com/slogtrail/slogtrail/shipper"
)

// Beyond these limits the filter grows vaguer, and more events are looked up.
const (
	MaxRuns   = 50_000
	MaxRanges = 1024
)

// Filter tells from an event's run and seq that the archive cannot hold it yet,
// which is so for nearly all. The others are looked up in the data. So the filter never
// decides that an event is left out, and it does no harm if it suspects too many.
type Filter struct {
	Runs map[string]*heldRun `json:"runs"` // by service and run id
	// UnknownUntil is the Unix time up to which the archive may hold events that Runs does not show.
	UnknownUntil int64 `json:"unknownUntil,omitempty"`

	key []byte // scratch space
}

// NewFilter returns the filter of an empty archive.
func NewFilter() Filter { return Filter{Runs: map[string]*heldRun{}} }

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
	if len(r.Seqs) > MaxRanges { // the older half becomes one range
		r.Seqs.Add(r.Seqs[0][0], r.Seqs[MaxRanges/2][1])
	}
	if e.ID < r.MinID {
		r.MinID = strings.Clone(e.ID) // or it would keep the whole event alive
	}
	if e.ID > r.MaxID {
		r.MaxID = strings.Clone(e.ID)
	}
	r.Latest = max(r.Latest, e.Time.Unix())
}

// Add notes that the archive gets e, and reports whether it may hold e already.
func (f *Filter) Add(e *shipper.Event) (suspect bool) {
	if e.RunID == "" || e.Seq == 0 {
		return false
	}
	r := f.runOf(e)
	suspect = r.mayHold(e) || f.UnknownUntil > 0 && e.Time.Unix() <= f.UnknownUntil
	r.add(e)
	return suspect
}

// runOf returns the entry of e's run, which it makes if there is none.
func (f *Filter) runOf(e *shipper.Event) *heldRun {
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
func (f *Filter) makeRoom() {
	if len(f.Runs) < MaxRuns {
		return
	}
	keys := slices.SortedFunc(maps.Keys(f.Runs), func(a, b string) int { return cmp.Compare(f.Runs[a].Latest, f.Runs[b].Latest) })
	for _, key := range keys[:MaxRuns/10] {
		latest := cmp.Or(f.Runs[key].Latest, time.Now().Unix()) // a saved run need not say
		f.UnknownUntil = max(f.UnknownUntil, latest)
		delete(f.Runs, key)
	}
}
