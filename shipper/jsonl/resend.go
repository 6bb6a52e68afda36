package jsonl

import (
	"bytes"
	"context"
	"errors"
	"time"

	"github.com/slogtrail/slogtrail/internal/archive/chain"
	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/shipper"
	"github.com/slogtrail/slogtrail/shipper/internal/resend"
)

const resendVersion = 1

var resendFile = sideFile{name: "archive.runs", purpose: "slogtrail runs\n"}

// resendFilter is the filter as it is saved.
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
	Unannounced bool `json:"unannounced"`
	resend.Filter

	savedBytes int64 // of its file
	sinceSave  int64 // bytes archived since that was written
}

// noteArchived is for each event that is written.
func (f *resendFilter) noteArchived(e *shipper.Event) {
	if e.Action != event.ActionCheckpoint {
		f.Unannounced = true
	}
}

// recordCost is what reading a record counts as, in bytes, beside its data.
const recordCost = 1024

// saveEvery is after how many archived bytes the filter is saved, and so bounds what recovery reads.
// A large filter is saved less often, so that saving stays a small share of all writing.
func (f *resendFilter) saveEvery() int64 { return max(4<<20, 8*f.savedBytes) }

// loadResendFilter reads the saved filter, and adds what was sealed after it. It reports
// whether the filter knew of records that the chain no longer has.
func (w *writer) loadResendFilter() (chainWasLonger bool) {
	f := new(resendFilter)
	size, ok := loadSideFile(w.Archive, resendFile, f, w.key.Public())
	ok = ok && f.V == resendVersion && f.Archive == w.id && f.Runs != nil
	chainWasLonger = ok && f.Record > w.head.N
	if !ok || chainWasLonger {
		f = &resendFilter{V: resendVersion, Archive: w.id, Filter: resend.NewFilter()}
	}
	f.savedBytes = size
	w.resends = f
	if f.Record == w.head.N {
		return chainWasLonger
	}
	if err := w.updateResendFilter(); err != nil {
		// Start-up does not wait for a whole archive to be read. Instead, each event that is
		// old enough to be in there is looked up when it comes.
		newest := max(w.head.Time.Unix(), w.head.StreamTime.Unix(), w.head.Times[1])
		f.UnknownUntil = max(f.UnknownUntil, newest+int64(seal.MaxSkew/time.Second))
		f.Unannounced = true
		f.sinceSave = f.saveEvery()
	}
	return chainWasLonger
}

var errFarBehind = errors.New("the resend filter is far behind the archive")

// updateResendFilter adds the batches that were sealed after the filter was saved, unless they are many.
func (w *writer) updateResendFilter() error {
	f := w.resends
	names, err := seal.List(w.opts.Dir)
	if err != nil {
		return err
	}
	saved, _ := seal.ParseName(f.File)
	add := func(e *chain.Entry) error {
		f.sinceSave += e.Length + recordCost
		if f.sinceSave > 2*f.saveEvery() {
			return errFarBehind
		}
		if e.N <= f.Record {
			return nil
		}
		for line := range bytes.Lines(e.Data) {
			if parsed, err := shipper.ParseEvent(line); err == nil {
				f.Add(&parsed)
				f.noteArchived(&parsed)
			}
		}
		return nil
	}
	for _, name := range names {
		from := chain.Place{Name: name}
		switch name.Compare(saved) {
		case -1:
			continue
		case 0:
			from.Offset, from.DataOffset = f.SealOffset, f.DataOffset
		}
		if err := w.readSealed(context.Background(), from, add); err != nil {
			return err
		}
	}
	return nil
}

// readSealed visits the trusted records of one pair of files, from a place on and no further than the head.
func (w *writer) readSealed(ctx context.Context, from chain.Place, visit func(*chain.Entry) error) error {
	return chain.ReadFile(ctx, seal.Dir(w.opts.Dir), from, chain.Options{Keys: w.keys, Archive: w.id, Visit: func(e *chain.Entry) error {
		if !e.Trusted || e.N > w.head.N {
			return nil
		}
		return visit(e)
	}})
}

func (w *writer) saveResendFilterIfDue() {
	if w.resends.sinceSave >= w.resends.saveEvery() {
		w.saveResendFilter()
	}
}

func (w *writer) saveResendFilter() {
	if w.head.N == 0 {
		return
	}
	f := w.resends
	f.Record = w.head.N
	f.File = w.head.File
	f.SealOffset = w.headEnd
	f.DataOffset = w.head.Offset + w.head.Length
	f.sinceSave = 0
	f.savedBytes = saveSideFile(w.Archive, resendFile, f)
}
