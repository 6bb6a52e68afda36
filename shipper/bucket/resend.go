package bucket

import (
	"context"
	"encoding/json"
	"slices"

	"github.com/slogtrail/slogtrail/internal/archive/chain"
	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/shipper"
	"github.com/slogtrail/slogtrail/shipper/internal/resend"
)

const (
	resendVersion = 1
	resendPurpose = "slogtrail bucket runs\n"
	// maxUnsaved is how many pairs a start looks through for a saved filter. Even the largest filter is saved more often.
	maxUnsaved = 512
)

// resendFilter is the filter as it is saved, beside the record up to which it reaches.
type resendFilter struct {
	V int `json:"v"`
	// Head is the hash of that record.
	Head string `json:"head"`
	resend.Filter

	savedBytes  int64  // of its object
	savedRecord uint64 // the number of the head, when it was saved
	sinceSave   int64  // bytes archived since then
}

// isDue bounds what a start must read. A large filter is saved less often, so that it stays a small share of the bucket.
func (f *resendFilter) isDue(head uint64) bool {
	return int64(head-f.savedRecord) >= min(max(16, f.savedBytes>>15), maxUnsaved/2) || f.sinceSave >= max(32<<20, 8*f.savedBytes)
}

// findResends returns the events that the archive holds, or that come earlier in the same batch.
func (w *writer) findResends(ctx context.Context, events []shipper.Event) (map[*shipper.Event]bool, error) {
	if len(events) == 0 { // as when the shipper attaches, which must be quick
		return nil, nil
	}
	if w.resends == nil {
		f, err := w.loadResendFilter(ctx)
		if err != nil {
			return nil, err
		}
		w.resends = f
	}
	for i := range events {
		w.resends.sinceSave += int64(len(events[i].JSON))
	}
	return w.resends.Find(events, func(suspects []*shipper.Event, held resend.Held) error { return w.findHeld(ctx, suspects, held) })
}

// loadResendFilter reads the latest saved filter, and adds what was sealed after it.
func (w *writer) loadResendFilter(ctx context.Context) (*resendFilter, error) {
	f, unsaved, err := w.findSavedFilter(ctx)
	if err != nil {
		return nil, err
	}
	for _, p := range unsaved {
		err := w.readSealed(ctx, p, func(line []byte) {
			if e, err := shipper.ParseEvent(line); err == nil {
				f.Add(&e)
				f.sinceSave += int64(len(line))
			}
		})
		if err != nil {
			return nil, err
		}
	}
	return f, nil
}

// findSavedFilter returns a filter, and the pairs that it lacks.
func (w *writer) findSavedFilter(ctx context.Context) (f *resendFilter, unsaved []pair, err error) {
	empty := &resendFilter{V: resendVersion, Filter: resend.NewFilter()}
	if w.head.N == 0 {
		return empty, nil, nil
	}
	for pairs, err := range w.backward(ctx, w.next) {
		if err != nil {
			return nil, nil, err
		}
		for _, p := range pairs {
			f, err := w.filterAt(ctx, p)
			if f != nil || err != nil {
				return f, unsaved, err
			}
			unsaved = append(unsaved, p)
		}
		if len(unsaved) > maxUnsaved {
			// Start-up does not read a whole archive. Instead, each event that is old enough to be in there is looked up.
			empty.UnknownUntil = w.head.Latest
			return empty, nil, nil
		}
	}
	return empty, unsaved, nil
}

// filterAt returns the filter that is saved beside a pair, or nil if there is none that we have signed for it.
func (w *writer) filterAt(ctx context.Context, p pair) (*resendFilter, error) {
	if !p.runs.Exists() {
		return nil, nil
	}
	files, err := w.fetch(ctx, p.runs, p.seal)
	if err != nil {
		return nil, w.unlessFrozen(err)
	}
	r, err := chain.ReadFirst(files, p.name)
	text := files[p.runs.File]
	f := &resendFilter{savedBytes: int64(len(text)), savedRecord: r.N}
	signed := slices.ContainsFunc(w.keys, func(key string) bool { return seal.VerifyJSON(key, resendPurpose, text) })
	if signed && json.Unmarshal(text, f) == nil && f.V == resendVersion && f.Head == r.Hash && f.Runs != nil {
		return f, nil
	}
	return nil, err
}

func (w *writer) saveResendFilterIfDue(ctx context.Context) {
	f := w.resends
	if f == nil || !f.isDue(w.head.N) {
		return
	}
	f.Head = w.head.Hash
	text := seal.SignJSON(w.key, resendPurpose, f)
	name, _ := seal.ParseName(w.head.File)
	if err := w.create(ctx, name.Stem()+runsSuffix, text); err != nil {
		w.opts.Log.Warn("cannot save the resend filter; no event depends on it", "sink", w.opts.Name, "error", err)
		return
	}
	f.savedBytes = int64(len(text))
	f.savedRecord = w.head.N
	f.sinceSave = 0
}
