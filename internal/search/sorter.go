package search

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"slices"
)

const (
	// maxHeldBytes is how much a sorter keeps in memory before it moves that to a file.
	maxHeldBytes = 8 << 20
	// maxMerged is how many files of one size are kept before they become one.
	maxMerged = 32
	// matchOverhead is what a match takes in memory besides its event.
	matchOverhead = 64
	pageBytes     = 256 << 10
)

// match is an event, and what it is ordered by: its time, and then its place in the archive.
type match struct {
	time, n int64
	event   []byte
}

// sorter orders any number of events in bounded memory. An archive is in the order of
// arrival, and an event may arrive days late, so the first match is known only at the end.
type sorter struct {
	ascending bool
	limit     int // 0 for none
	maxHeld   int

	added     int64
	held      []match
	heldBytes int
	files     []*sortedFile // the larger ones first
}

func newSorter(ascending bool, limit int) *sorter {
	return &sorter{ascending: ascending, limit: limit, maxHeld: maxHeldBytes}
}

func (s *sorter) compare(a, b match) int {
	if !s.ascending {
		a, b = b, a
	}
	return cmp.Or(cmp.Compare(a.time, b.time), cmp.Compare(a.n, b.n))
}

// add keeps the event.
func (s *sorter) add(time int64, event []byte) error {
	s.added++
	s.held = append(s.held, match{time, s.added, event})
	s.heldBytes += len(event) + matchOverhead
	if s.limit > 0 && len(s.held)/2 > s.limit {
		s.sortHeld()
	}
	if s.heldBytes < s.maxHeld {
		return nil
	}
	return s.spill()
}

// sortHeld also drops what lies beyond the limit.
func (s *sorter) sortHeld() {
	slices.SortFunc(s.held, s.compare)
	if s.limit > 0 && len(s.held) > s.limit {
		for _, m := range s.held[s.limit:] {
			s.heldBytes -= len(m.event) + matchOverhead
		}
		s.held = slices.Delete(s.held, s.limit, len(s.held))
	}
}

// spill moves what is held to a file. Files of one size are merged before there are too many to keep open.
func (s *sorter) spill() error {
	from := len(s.files) // the first that goes into the new file
	level := 0
	for from >= maxMerged && s.files[from-maxMerged].level == level {
		from -= maxMerged
		level++
	}
	file, err := newSortedFile(level)
	if err != nil {
		return err
	}
	merged := slices.Clone(s.files[from:])
	s.files = append(s.files[:from], file)
	defer closeAll(merged)
	if err := s.merge(merged, file.write); err != nil {
		return err
	}
	return file.rewind()
}

// merge empties the given files and what is held into emit, in order and up to the limit.
func (s *sorter) merge(files []*sortedFile, emit func(match) error) error {
	s.sortHeld()
	held := s.held
	defer func() {
		s.held = slices.Delete(s.held, 0, len(s.held))
		s.heldBytes = 0
	}()
	for n := 0; s.limit == 0 || n < s.limit; n++ {
		var err error
		switch file := s.firstOf(files); {
		case len(held) > 0 && (file == nil || s.compare(held[0], file.head) < 0):
			err = emit(held[0])
			held = held[1:]
		case file != nil:
			err = errors.Join(emit(file.head), file.advance())
		default:
			return nil
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// firstOf returns the file whose next match comes first, or nil if all have ended.
func (s *sorter) firstOf(files []*sortedFile) (first *sortedFile) {
	for _, f := range files {
		if !f.ended && (first == nil || s.compare(f.head, first.head) < 0) {
			first = f
		}
	}
	return first
}

// pages calls show with the events in order, at least once. It reports whether the limit left any out.
func (s *sorter) pages(ctx context.Context, show func([]json.RawMessage) error) (more bool, err error) {
	var page []json.RawMessage
	size := 0
	err = s.merge(s.files, func(m match) error {
		if size >= pageBytes {
			if err := show(page); err != nil {
				return err
			}
			page, size = nil, 0
		}
		page = append(page, m.event)
		size += len(m.event)
		return ctx.Err()
	})
	if err != nil {
		return false, err
	}
	return s.limit > 0 && s.added > int64(s.limit), show(page)
}

func (s *sorter) close() { closeAll(s.files) }
