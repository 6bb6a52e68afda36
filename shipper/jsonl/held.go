package jsonl

import (
	"bytes"
	"context"
	"errors"
	"hash/maphash"
	"maps"
	"slices"

	"github.com/slogtrail/slogtrail/internal/archive/chain"
	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/shipper"
	"github.com/slogtrail/slogtrail/shipper/internal/resend"
)

const (
	// blockBytes is how much data is read again to prove that one event is there.
	blockBytes = 1 << 20
	// maxIndexed is how many events the index covers, at four bytes each, before it forgets other files.
	maxIndexed = 4 << 20
)

// heldIndex says where in the data an event may be. A file is indexed only when an event
// is looked up that could be in it, which is rare unless producers share a run id.
type heldIndex struct {
	seed    maphash.Seed
	files   map[seal.Name]*fileIndex
	indexed int
}

// fileIndex is what is known of one file: first only its times, from its last record, and then its blocks.
type fileIndex struct {
	times       seal.Span // covers its events
	hasAllTimes bool      // the file grows no more, so they need no update

	blocks       []*block
	blockTimes   seal.Span   // covers the events in the blocks
	last         chain.Place // of the last record in the blocks
	record       uint64      // its number
	hasAllBlocks bool
}

// block is batches in a row.
type block struct {
	from    chain.Place
	through uint64 // the last record
	bytes   int64
	ids     []uint32 // hashed and sorted
}

func newHeldIndex() *heldIndex {
	return &heldIndex{seed: maphash.MakeSeed(), files: map[seal.Name]*fileIndex{}}
}

func (x *heldIndex) hash(id string) uint32 { return uint32(maphash.String(x.seed, id)) } //nolint:gosec // any half will do

// findHeld notes in held which of the events are in sealed data that we trust. What
// cannot be read proves nothing: an event twice is a nuisance, but one that is dropped is a loss.
func (w *writer) findHeld(ctx context.Context, events []*shipper.Event, held resend.Held) {
	names, err := seal.List(w.opts.Dir)
	maps.DeleteFunc(w.held.files, func(name seal.Name, _ *fileIndex) bool {
		_, exists := slices.BinarySearchFunc(names, name, seal.Name.Compare)
		return !exists
	})
	for _, name := range slices.Backward(names) { // most resends come soon
		err = errors.Join(err, w.findHeldIn(ctx, name, events, held))
		events = slices.DeleteFunc(events, held.Has)
		if len(events) == 0 {
			break
		}
	}
	if err != nil && len(events) > 0 && ctx.Err() == nil {
		w.opts.Log.Warn("cannot tell whether events are resends, so they are archived", "sink", w.opts.Name, "error", err)
	}
}

// findHeldIn looks for the events in one file, and notes in held those that it finds.
func (w *writer) findHeldIn(ctx context.Context, name seal.Name, events []*shipper.Event, held resend.Held) error {
	file, err := w.indexOf(name)
	if err != nil {
		return err
	}
	var ids []uint32
	for _, e := range events {
		if file.times.Overlaps(seal.Span{}.With(e.Time)) { // a resend has the time of its original
			ids = append(ids, w.held.hash(e.ID))
		}
	}
	if ids == nil {
		return nil
	}
	if err := w.extendIndex(ctx, name, file); err != nil {
		return err
	}
	for _, b := range file.blocks {
		if slices.ContainsFunc(ids, b.mayHave) {
			err = errors.Join(err, w.searchBlock(ctx, b, held))
		}
	}
	return err
}

func (b *block) mayHave(id uint32) bool {
	_, found := slices.BinarySearch(b.ids, id)
	return found
}

// indexOf returns the entry of a file, in which at least the times are up to date.
func (w *writer) indexOf(name seal.Name) (*fileIndex, error) {
	file := w.held.files[name]
	if file == nil {
		file = &fileIndex{last: chain.Place{Name: name}}
		w.held.files[name] = file
	}
	switch {
	case name.Data() == w.head.File:
		file.times = w.head.EventTimes()
	case !file.hasAllTimes && !w.mayGrow(name):
		tail, err := chain.ReadTail(seal.Dir(w.opts.Dir), name, w.keys)
		if err != nil {
			return nil, err
		}
		file.times, file.hasAllTimes = tail.Head.EventTimes(), true
	}
	return file, nil
}

func (w *writer) mayGrow(name seal.Name) bool { return name.Compare(w.name) >= 0 }

// extendIndex adds the batches of a file that its index lacks.
func (w *writer) extendIndex(ctx context.Context, name seal.Name, file *fileIndex) error {
	if file.hasAllBlocks || file.record == w.head.N {
		return nil
	}
	w.held.makeRoomFor(file)
	changed := max(len(file.blocks)-1, 0)
	err := w.readSealed(ctx, file.last, func(e *chain.Entry) error {
		if e.N > file.record {
			w.held.add(file, e)
		}
		return nil
	})
	for _, b := range file.blocks[changed:] {
		slices.Sort(b.ids)
	}
	if err == nil && !w.mayGrow(name) {
		file.hasAllBlocks = true
		file.times = file.blockTimes // narrower, if the records do not have the times
	}
	return err
}

func (x *heldIndex) add(file *fileIndex, e *chain.Entry) {
	if n := len(file.blocks); n == 0 || file.blocks[n-1].bytes >= blockBytes {
		file.blocks = append(file.blocks, &block{from: e.Place})
	}
	b := file.blocks[len(file.blocks)-1]
	b.through = e.N
	b.bytes += e.Length + recordCost
	for line := range bytes.Lines(e.Data) {
		if parsed, err := event.Parse(line); err == nil {
			b.ids = append(b.ids, x.hash(parsed.ID))
			file.blockTimes = file.blockTimes.With(parsed.Time)
			x.indexed++
		}
	}
	file.last, file.record = e.Place, e.N
}

// makeRoomFor forgets the blocks of all other files, if the index has grown large.
func (x *heldIndex) makeRoomFor(keep *fileIndex) {
	if x.indexed < maxIndexed {
		return
	}
	x.indexed = 0
	for name, file := range x.files {
		if file != keep {
			*file = fileIndex{times: file.times, hasAllTimes: file.hasAllTimes, last: chain.Place{Name: name}}
		}
	}
}

var errBlockEnds = errors.New("the block ends here")

// searchBlock reads a block again, since a hash is no proof and the file may have changed.
func (w *writer) searchBlock(ctx context.Context, b *block, held resend.Held) error {
	err := w.readSealed(ctx, b.from, func(e *chain.Entry) error {
		for line := range bytes.Lines(e.Data) {
			held.Note(line)
		}
		if e.N >= b.through {
			return errBlockEnds
		}
		return nil
	})
	if errors.Is(err, errBlockEnds) {
		return nil
	}
	return err
}
